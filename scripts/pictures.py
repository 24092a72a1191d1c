"""Renews the manual's pictures from real reports.

It needs Chromium and the extra `excel`.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageChops, ImageOps

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
WIDTH = 900


def section(title: str, figures: int) -> str:
    """A script that keeps only the first figures of the section whose title starts so."""
    return f"""
        const part = [...document.querySelectorAll(".part")].find(s => s.innerText.startsWith("{title}"));
        document.body.replaceChildren(...[...part.querySelectorAll("figure")].slice(0, {figures}));"""


SUMMARY = """document.body.replaceChildren(document.querySelector("#summary"));"""
OPENING = """document.querySelectorAll("#summary ~ *, #chart ~ *").forEach(each => each.remove());"""
GUIDE = {"summary": SUMMARY, "uncertainty": section("How uncertain", 2), "effects": section("Which way", 2)}


def sensiflow(folder: Path, *arguments: str) -> None:
    subprocess.run([sys.executable, "-m", "sensiflow", *arguments], cwd=folder, check=True)


def photograph(report: Path, script: str, target: Path) -> None:
    """Saves what the script leaves of the report, cropped and in few colours."""
    page, shot = report.with_name("part.html"), report.with_name("part.png")
    script = f"<script>{script} document.title = 'cut';</script></body>"
    page.write_text(report.read_text(encoding="utf-8").replace("</body>", script), encoding="utf-8")
    browser = shutil.which("chromium") or shutil.which("google-chrome") or sys.exit("Install Chromium.")
    flags = (
        "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update"
    )
    flags += f" --hide-scrollbars --disable-lcd-text --window-size={WIDTH},1400 --dump-dom"
    flags += " --no-sandbox" if os.geteuid() == 0 else ""
    files = [f"--user-data-dir={report.with_name('profile')}", f"--screenshot={shot}", page.as_uri()]
    shown = subprocess.run([browser, *flags.split(), *files], check=True, capture_output=True, timeout=120)
    if b"<title>cut</title>" not in shown.stdout:
        sys.exit(f"The report no longer has the part that {target.name} shows.")
    image = Image.open(shot).convert("RGB")
    image = ImageOps.expand(image.crop(ImageChops.invert(image).getbbox()), 12, "white")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


def renew(folder: Path) -> None:
    sensiflow(folder, "run", str(ROOT / "configs/scr_dependent.yaml"), "--quiet", "--out", "front")
    photograph(folder / "front/report.html", OPENING, DOCS / "report.png")

    guide = (DOCS / "guides/workbook.md").read_text(encoding="utf-8")
    (folder / "reserving.yaml").write_text(re.findall(r"(?s)```yaml\n(.*?)```", guide)[0], encoding="utf-8")
    sensiflow(folder, "init", "workbook_reserve")
    sensiflow(folder, "run", "reserving.yaml", "--quiet")
    for name, script in GUIDE.items():
        photograph(folder / "runs/reserving/latest/report.html", script, DOCS / f"pictures/{name}.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        renew(Path(name))
