"""Which labels lose their capital in mid-sentence.

Nothing in "Paris office" tells a name from a common noun. So a label loses its capital only if it opens with a word
that is known to be common, and nothing after that marks it as a name. A capital too many is the lesser fault.
"""

import re

_COMMON = """
accident account accumulated acquisition actual additional adjusted adjustment administration age aggregate allocation
amount annual annuity asset assumed assumption attachment attritional available average balance base basic basis benefit
best bond bonus book bound breach business buffer cancellation cap capital carbon cash casualty cat catastrophe ceded
change charge claim climate cohort collateral combined commission commodity concentration contract contribution
conversion copula corporate correlation cost counterparty coupon cover coverage credit crediting currency current curve
cyber death debt deductible default deferred deficit delay demand dependence deposit development disability discount
discounted diversification dividend domestic drift duration dynamic earned earning earthquake economic economy effective
eligible embedded emerging energy equity error estimate excess exchange expected expense exposure extreme factor fall
falling fee final financial fire first fixed flood floor foreign forward free frequency fund funding future gain general
government gross group growth guarantee guaranteed haircut handling health hedge high horizon house illiquidity
implied improvement incidence income incurred index inflation infrastructure initial insurance insured intangible
interest investment lapse large launch leakage legal level leverage liability liabilities life limit liquidity listed
loading loan long longevity loss losses low maintenance management margin marine market mass matching maturity maximum
mean median medical mezzanine minimum model monthly morbidity mortality mortgage motor natural net new nominal non
number operating operational option other outstanding overhead own paid pandemic payment payout pension persistency
policy policies policyholder population portfolio premium prepayment present price pricing private probability profit
projected property provision quota rate rating ratio real recovery recoveries reinsurance reinvestment renewal rent
rental required reserve reserving residual result retention retirement return revenue reversion revision rise rising
risk rule run salary sale scale scenario sector senior set settlement severity share shareholder shock short shortfall
size solvency sovereign spot spread standard start storm stress structural subordinated sum surplus surrender swap
swaption symmetric tail take target tax technical term terminal test the threshold time total trade transition trend
turnover ultimate underwriting unemployment unit unlisted upper lower validation valuation value variable variance
volatility volatilities volume wage weight wind windstorm withdrawal written year yearly yield
""".split()  # noqa: SIM905
_OPENING = re.compile(r"[A-Z][a-z]+(?=[-,: ]|$)(?! \d|[^,:(]*\b([A-Z][a-z]|([A-Z]|[IVX]+)\b))")
"""A word whose phrase goes on with no number, other capitalised word, letter or Roman numeral, as in "Solvency II"."""


def in_sentence(label: str) -> str:
    word = opening[0].lower() if (opening := _OPENING.match(label)) else ""
    return word + label[len(word) :] if word in _COMMON or word.removesuffix("s") in _COMMON else label
