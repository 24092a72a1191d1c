"""How a label fits into a sentence: its capital, and the number of its verb.

Nothing in "Paris office" tells a name from a common noun. So a label loses its capital only if it opens with a word
that is known to be common, and nothing after that marks it as a name. A capital too many is the lesser fault.
"""

import re

_WORDS = """
accident account actual acute additional adjusted admin adverse age aggregate all alpha amount annual appetite arrears
asset assumed attritional auto available average bad balance bank banking base baseline basic basis benefit best beta
bid bodily bond bonus book borrowing bound breach break broker buffer burn call cap capital capped carbon care case
cash casualty cat catastrophe cedant cede ceded change charge charges churn claim class clawback client climate
closing coastal cohort collateral combined commercial company conditional consumer contract copula corporate cost
counterparty coupon cover coverage credit crediting cure current curve customer cut cyber daily damage day death debt
decay deductible default deferred deficit defined delay delta demand dependence deposit depth direct discount
discounted disease distance dividend domestic downturn draw drawdown drift drought dynamic early earned earning
earnings earthquake economic economy effect eligible embedded emerging end energy entry error estimate event excess
exchange exit expected expense expiry external extra extreme factor fair fall falling fee female final financial fire
first fit fixed fleet flood floor flow foreign forward fraud free fuel full fund funding gain gamma gap general global
gold grade gross group growth guarantee guaranteed hail haircut half handling hazard health heat hedge hedging high
home horizon hospital house hurricane impact implicit implied incidence income incurred index individual industry
initial input insurance insured intangible interest interim internal intrinsic issue jump kappa labour lag lapse large
last late latent launch layer lead leakage lease legal lending length level leverage liabilities life lifetime limit
line link listed load loading loan local lock log long loss losses low lower lump maintenance major male margin marine
mark market mass matching maximum mean median member mezzanine minimum minor mix model money month monthly mortgage
motor natural net new next nominal non nuclear number office oil old one open opening operating operational opex
option other output outstanding overall overhead own paid pandemic par parallel partial payout peak penalty per
percentage performance peril period plan point policies policy policyholder pool portfolio power pre premium present
previous price pricing prior private process product profit projected property public pure put quarterly quota rain
range rate rating ratio real rebalancing rebate recoveries recovery regional regulatory reinsurance release remaining
renewal rent rental repair report required reserve reserving residual result retail retained retro return revenue
reversionary rise rising risk river roll rolling rule run salary sale salvage sample savings scale scenario scheme
seasonal second sector self senior service set shape share shareholder shift shock short shortfall sigma single size
skew slope small smoker smoothing social sovereign special speed spot spread staff stage standard start starting step
stock stop storm stress strike structural subsidence sum supply surplus surrender swap symmetric tail take target tax
technology term terminal terror test the theft third threshold time top total trade trading tranche treaty trend
turnover two type ultimate underwriting unearned unexpected unexpired unit unlisted upper usage use value variable
variance volatilities volume voluntary wage waiver water weather weight whiplash whole wildfire wind windstorm
withdrawal work worst write written year yearly yield zero
""".split()  # noqa: SIM905
_COMMON = re.compile(
    rf"({'|'.join(_WORDS)}|\w{{3,}}(tion|sion|ity|ment|ncy|ness|ure|ive|ated|ised|ized|ship|ical))s?"
)
"""Those words, and any with an ending that names seldom have."""
_OPENING = re.compile(r"[A-Z][a-z]+(?=[-,: ]|$)(?! \d|[^,:(]*\b([A-Z][a-z]|([A-Z]|[IVX]+)\b))")
"""A word whose phrase goes on with no number, other capitalised word, letter or Roman numeral, as in "Solvency II"."""
_PLURALS = {"is": "are", "has": "have", "does": "do", "it": "they", "its": "their"}


def in_sentence(label: str) -> str:
    word = opening[0].lower() if (opening := _OPENING.match(label)) else ""
    return word + label[len(word) :] if _COMMON.fullmatch(word) else label


def head_noun(label: str) -> str:
    """The word for what it is: "premium" in "First year premium", and "year" in "Year of birth"."""
    phrase = re.split(
        r"[,(]|[ _](?:of|in|at|on|to|for|per|by|from|with|over|under|after|before|net.of)[ _]", label
    )[0]
    return re.split(r"[ _.]", phrase.strip())[-1].lower()


def agreed(subject: str, predicate: str) -> str:
    """A clause whose predicate is written for a singular subject. A name such as `claims` stands for one number."""
    noun = head_noun(subject)
    if re.search("[A-Z ]", subject) and re.search("[^siu]s$", noun) and _COMMON.fullmatch(noun):
        verbs = r"^\w+s\b|(?<=; )it(?= must)|(?<=, and )(averages|matters)|\bits(?= own| correlation)"
        predicate = re.sub(verbs, lambda word: _PLURALS.get(word[0], word[0][:-1]), predicate)
    return f"{subject} {predicate}"
