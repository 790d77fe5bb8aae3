"""The works that a methods paragraph may cite."""

import re

# By the authors and the year, as a sentence cites them.
_WORKS = {
    ("Akaike", 1974): "A new look at the statistical model identification. IEEE Transactions on "
    "Automatic Control, 19, 716–723.",
    ("Asparouhov and Muthén", 2014): "Auxiliary variables in mixture modeling: three-step "
    "approaches using Mplus. Structural Equation Modeling, 21, 329–341.",
    ("Bakk and Kuha", 2018): "Two-step estimation of models between latent classes and external "
    "variables. Psychometrika, 83, 871–892.",
    ("Bakk, Oberski and Vermunt", 2014): "Relating latent class assignments to external "
    "variables: standard errors for correct inference. Political Analysis, 22, 520–540.",
    ("Bakk and Vermunt", 2016): "Robustness of stepwise latent class modeling with continuous "
    "distal outcomes. Structural Equation Modeling, 23, 20–31.",
    ("Banfield and Raftery", 1993): "Model-based Gaussian and non-Gaussian clustering. "
    "Biometrics, 49, 803–821.",
    ("Bennink, Croon and Vermunt", 2015): "Stepwise latent class models for explaining group-level "
    "outcomes using discrete individual-level predictors. Multivariate Behavioral Research, 50, "
    "662–675.",
    ("Biernacki, Celeux and Govaert", 2000): "Assessing a mixture model for clustering with the "
    "integrated completed likelihood. IEEE Transactions on Pattern Analysis and Machine "
    "Intelligence, 22, 719–725.",
    ("Binder", 1983): "On the variances of asymptotically normal estimators from complex surveys. "
    "International Statistical Review, 51, 279–292.",
    ("Bolck, Croon and Hagenaars", 2004): "Estimating latent structure models with categorical "
    "variables: one-step versus three-step estimators. Political Analysis, 12, 3–27.",
    ("Boos", 1992): "On generalized score tests. The American Statistician, 46, 327–333.",
    ("Bozdogan", 1987): "Model selection and Akaike's information criterion (AIC): the general "
    "theory and its analytical extensions. Psychometrika, 52, 345–370.",
    ("Bozdogan", 1993): "Choosing the number of component clusters in the mixture-model using a "
    "new informational complexity criterion of the inverse-Fisher information matrix. In "
    "Information and Classification, 40–54. Springer.",
    ("Cohen", 1988): "Statistical Power Analysis for the Behavioral Sciences, second edition. "
    "Erlbaum.",
    ("Collins and Lanza", 2010): "Latent Class and Latent Transition Analysis. Wiley.",
    ("Dayton and Macready", 1988): "Concomitant-variable latent-class models. Journal of the "
    "American Statistical Association, 83, 173–178.",
    ("Dempster, Laird and Rubin", 1977): "Maximum likelihood from incomplete data via the EM "
    "algorithm. Journal of the Royal Statistical Society B, 39, 1–38.",
    ("Foygel and Drton", 2010): "Extended Bayesian information criteria for Gaussian graphical "
    "models. Advances in Neural Information Processing Systems, 23, 604–612.",
    ("Goodman", 1974): "Exploratory latent structure analysis using both identifiable and "
    "unidentifiable models. Biometrika, 61, 215–231.",
    ("Graubard and Korn", 1999): "Predictive margins with survey data. Biometrics, 55, 652–659.",
    ("Hathaway", 1985): "A constrained formulation of maximum-likelihood estimation for normal "
    "mixture distributions. Annals of Statistics, 13, 795–800.",
    ("Huang", 1998): "Extensions to the k-means algorithm for clustering large data sets with "
    "categorical values. Data Mining and Knowledge Discovery, 2, 283–304.",
    ("Langeheine and van de Pol", 1990): "A unifying framework for Markov modeling in discrete "
    "space and discrete time. Sociological Methods and Research, 18, 416–441.",
    ("Larose, Harel, Kordas and Dey", 2016): "Latent class analysis of incomplete data via an "
    "entropy-based criterion. Statistical Methodology, 32, 107–121.",
    ("Li, Raghunathan and Rubin", 1991): "Large-sample significance levels from multiply imputed "
    "data using moment-based statistics and an F reference distribution. Journal of the American "
    "Statistical Association, 86, 1065–1073.",
    ("Little", 1988): "Missing-data adjustments in large surveys. Journal of Business and Economic "
    "Statistics, 6, 287–296.",
    ("Lo, Mendell and Rubin", 2001): "Testing the number of components in a normal mixture. "
    "Biometrika, 88, 767–778.",
    ("Louis", 1982): "Finding the observed information matrix when using the EM algorithm. "
    "Journal of the Royal Statistical Society B, 44, 226–233.",
    ("Lukočienė, Varriale and Vermunt", 2010): "The simultaneous decision(s) about the number of "
    "lower- and higher-level classes in multilevel latent class analysis. Sociological "
    "Methodology, 40, 247–283.",
    ("Lumley and Scott", 2015): "AIC and BIC for modeling with complex survey data. Journal of "
    "Survey Statistics and Methodology, 3, 1–18.",
    ("McLachlan", 1987): "On bootstrapping the likelihood ratio test statistic for the number of "
    "components in a normal mixture. Applied Statistics, 36, 318–324.",
    ("Muthén and Asparouhov", 2022): "Latent transition analysis with random intercepts (RI-LTA). "
    "Psychological Methods, 27, 1–16.",
    ("Nagin", 2005): "Group-Based Modeling of Development. Harvard University Press.",
    ("Nylund-Gibson and Choi", 2018): "Ten frequently asked questions about latent class "
    "analysis. Translational Issues in Psychological Science, 4, 440–461.",
    ("Rao", 1948): "Large sample tests of statistical hypotheses concerning several parameters "
    "with applications to problems of estimation. Proceedings of the Cambridge Philosophical "
    "Society, 44, 50–57.",
    ("Rao and Scott", 1984): "On chi-squared tests for multiway contingency tables with cell "
    "proportions estimated from survey data. Annals of Statistics, 12, 46–60.",
    ("Rubin", 1987): "Multiple Imputation for Nonresponse in Surveys. Wiley.",
    ("Satorra and Bentler", 2001): "A scaled difference chi-square test statistic for moment "
    "structure analysis. Psychometrika, 66, 507–514.",
    ("Schwarz", 1978): "Estimating the dimension of a model. Annals of Statistics, 6, 461–464.",
    ("Sclove", 1987): "Application of model-selection criteria to some problems in multivariate "
    "analysis. Psychometrika, 52, 333–343.",
    ("van de Schoot, Sijbrandij, Winter, Depaoli and Vermunt", 2017): "The GRoLTS-checklist: "
    "guidelines for reporting on latent trajectory studies. Structural Equation Modeling, 24, "
    "451–467.",
    ("van Lissa, Garnier-Villarreal and Anadria", 2024): "Recommended practices in latent class "
    "analysis using the open-source R-package tidySEM. Structural Equation Modeling, 31, 526–534.",
    ("Venzon and Moolgavkar", 1988): "A method for computing profile-likelihood-based confidence "
    "intervals. Applied Statistics, 37, 87–94.",
    ("Verbeke and Lesaffre", 1996): "A linear mixed-effects model with heterogeneity in the "
    "random-effects population. Journal of the American Statistical Association, 91, 217–221.",
    ("Vermunt", 2003): "Multilevel latent class models. Sociological Methodology, 33, 213–239.",
    ("Vermunt", 2010): "Latent class modeling with covariates: two improved three-step "
    "approaches. Political Analysis, 18, 450–469.",
    ("Wilson", 1927): "Probable inference, the law of succession, and statistical inference. "
    "Journal of the American Statistical Association, 22, 209–212.",
}


def cited_in(text: str) -> list[str]:
    return [
        f"{authors} ({year}). {work}"
        for (authors, year), work in _WORKS.items()
        if re.search(rf"{authors}(, | \(){year}", text)
    ]
