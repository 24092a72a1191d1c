"""Follows a page of the manual as a reader would.

The tests do so on smaller studies. `python -m scripts.walkthrough` does so at full size, and renews each `text`
block of the guides with what the command before it printed.
"""

import contextlib
import importlib.util
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import tomllib
from collections.abc import Callable
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parent.parent
GUIDES = sorted((ROOT / "docs/guides").glob("*.md"))
MAKEFILE = (ROOT / "Makefile").read_text(encoding="utf-8")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]

CODE = re.compile(r"```(?P<language>\w*)\n(?P<block>.*?)```|`(?P<span>[^`]+)`", re.DOTALL)
COMMAND = re.compile(r"(sensiflow|make|pip|pytest|py|python3?|\.) |\.venv[/\\]\w+[/\\]\w")
PAST_RUNS = "rate;lapse;reserve\n" + "".join(
    f"{i % 17};{i % 13},5;{3 * (i % 17) + i % 13}\n" for i in range(442)
)
WIDTH = 120

Sensiflow = Callable[..., tuple[int, str]]
"""Runs the command with these arguments, and gives its exit status and what it printed."""


class Reader:
    """Does what a page says, in the working folder. Whatever misleads raises an AssertionError."""

    def __init__(self, sensiflow: Sensiflow) -> None:
        self.call = sensiflow
        self.config_name, self.printed = "study.yaml", ""
        self.unrun: set[str] = set()
        shutil.copytree(ROOT / "configs", "configs")

    def follow(self, page: str) -> str:
        """Gives the page back, with the output that it quotes renewed."""
        renewed = CODE.sub(self.read, page)
        assert not self.unrun, f"the page never uses {self.unrun}"
        return renewed

    def read(self, code: re.Match[str]) -> str:
        language, block, span = code.group("language", "block", "span")
        if span:
            self.notice(" ".join(span.split()))
        elif language == "text":
            return f"```text\n{self.quotation()}\n```"
        elif language == "yaml":
            self.save(block)
        elif language != "crontab":  # tests/test_manual.py runs that line in cron's environment
            assert language in ("sh", "bat"), f"mark this block as sh, bat, yaml or text: {block}"
            for line in block.replace("\\\n", " ").splitlines():
                self.type(line)
        return code[0]

    def quotation(self) -> str:
        """What the last command printed, less the lines that every run ends on."""
        lines = [line for line in self.printed.splitlines() if not re.search("^Results: |--verbose", line)]
        wrapped = (textwrap.fill(line, WIDTH) if line.endswith(".") else line.rstrip() for line in lines)
        assert lines, "the page quotes a command that printed nothing"
        return "\n".join(wrapped).strip("\n")

    def notice(self, span: str) -> None:
        """Code within a sentence: a command, a config's name, or a result to open."""
        if COMMAND.match(span):
            self.type(span)
        elif re.fullmatch(r"\w+\.yaml", span):
            self.config_name = span
        elif re.fullmatch(r"runs/[\w/.-]+", span):
            assert Path(span).exists(), span

    def save(self, config: str) -> None:
        """Under the last name that the page gave. Keys without a `model` are added to that config."""
        path, keys = Path(self.config_name), yaml.safe_load(config)
        if "model" not in keys:
            config = yaml.safe_dump(yaml.safe_load(path.read_text(encoding="utf-8")) | keys, sort_keys=False)
        path.write_text(config, encoding="utf-8")
        self.unrun.add(path.name)

    def type(self, line: str) -> None:
        words = shlex.split(re.sub(r"\.venv/(bin|Scripts)/", "", line.replace("\\", "/")), comments=True)
        if len(words) > 2 and words[0] in ("py", "python", "python3") and words[1] == "-m":
            words = words[2:]
        match words:
            case [] | ["venv", ".venv"] | ["activate"] | [".", "activate"]:
                pass
            case ["sensiflow", *arguments]:
                self.sensiflow(*arguments, status=int("exits with 1" in line))
            case ["make", *targets]:
                assert all(re.search(rf"(?m)^{target}:", MAKEFILE) for target in targets), line
                if "run" in targets:
                    self.sensiflow("run", re.findall(r"CONFIG \?= (.*)", MAKEFILE)[0])
            case ["pip", "install", *arguments]:
                (target,) = set(arguments) - {"-e", "--editable"}
                asked = re.fullmatch(r"\.(?:\[(.+)\])?", target)
                assert asked and (not asked[1] or asked[1] in PROJECT["optional-dependencies"]), line
            case ["python", *arguments]:
                subprocess.run([sys.executable, *arguments], check=True)
            case ["cp", "-RL", source, target]:
                shutil.copytree(source, target)
            case [module] if module.startswith(("benchmarks.", "scripts.")):
                assert importlib.util.find_spec(module), line
            case _:
                raise AssertionError(f"a command that cannot be followed: {line}")

    def sensiflow(self, *arguments: str, status: int = 0) -> None:
        # Stand-ins for the files that the reader is taken to have.
        if "my.xlsx" in arguments:
            shutil.copyfile(ROOT / "configs/models/reserving.xlsx", "my.xlsx")
        if "past_runs.csv" in arguments:
            Path("past_runs.csv").write_text(PAST_RUNS, encoding="utf-8")
        self.unrun -= set(arguments)
        found, self.printed = self.call(*arguments)
        assert found == status, (arguments, self.printed)


def at_full_size(*arguments: str) -> tuple[int, str]:
    command = [sys.executable, "-m", "sensiflow", *arguments]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")
    return done.returncode, done.stdout


if __name__ == "__main__":
    for guide in [Path(name).resolve() for name in sys.argv[1:]] or GUIDES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            guide.write_text(Reader(at_full_size).follow(guide.read_text(encoding="utf-8")), encoding="utf-8")
