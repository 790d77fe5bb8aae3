"""The notes that say what the statistics of a table stand for, and how to read them."""

CRITERIA = (
    "Log-lik is the log-likelihood, and params is the number of free parameters. The information "
    "criteria weigh fit against that number. Between models of the same data, lower is better."
)
FIT_CRITERIA = (
    "AIC is Akaike's criterion, AIC3 a stricter form of it, and CAIC the consistent AIC. BIC is "
    "the Bayesian criterion, and SABIC the sample-size adjusted BIC. ICL (integrated completed "
    "likelihood) is BIC plus a penalty for classes that overlap."
)
SWEEP_CRITERIA = (
    "AIC is Akaike's criterion, and CAIC the consistent AIC. BIC is the Bayesian criterion, and "
    "SABIC the sample-size adjusted BIC, or aBIC. AWE is the approximate weight of evidence."
)
OTHER_CRITERIA = (
    "AIC3 is a stricter form of AIC. ICL (integrated completed likelihood) is BIC plus a penalty "
    "for classes that overlap. Lower is better for both."
)
RELATIVE_ENTROPY = (
    "Rel. entropy is the relative entropy, which Mplus calls entropy. It runs from 0 to 1, and 1 "
    "means that every row's class is certain. Do not use it to choose the number of classes."
)
PATTERN_ENTROPY = (
    "Pattern entropy measures how widely the model spreads its probability over all combinations "
    "of answers. Change is its relative fall with the next candidate. The entropy rule adds "
    "classes until the change is below the threshold."
)
MAF = (
    "MAF (matches accounted for) is the share of observed answers that match their cluster's mode, "
    "which is its most common answer. Higher is better, but it rises whenever clusters are added."
)
FMI = (
    "FMI is the fraction of missing information: the share of an estimate's variance that is due "
    "to missing data. Lower is better."
)
DESIGN_EFFECT = (
    "The design effect is the variance of the estimates under the survey's design, divided by that "
    "in a simple random sample. Above 1, the design loses precision."
)
BIVARIATE_RESIDUAL = (
    "A bivariate residual measures how much of the association between two items the classes "
    "leave unexplained. Lower is better."
)
FIT_TESTS = (
    "X² (Pearson) and G² (likelihood ratio) compare the observed frequency of each combination of "
    "answers with the frequency that the model expects. A small p means that the model fits poorly."
)


def explain_assignment(unit: str) -> str:
    """``unit`` is what is assigned to classes, in the plural."""
    return (
        f"AvePP is the average posterior probability of a class among the {unit} assigned to it. "
        "OCC is the odds of correct classification, relative to guessing from the class sizes. "
        "Higher is better: Nagin (2005) suggests an AvePP of at least 0.7 and an OCC above 5."
    )
