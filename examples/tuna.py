"""Impute the missing life-history traits of the 23 principal market stocks of tuna (Horswill et al. 2019)."""

import lhbayes
from lhbayes.figures import plot_forest

# The atlas's other fishes are the prior, as in the demo. Leave out `priors` for those of the paper.
fit = lhbayes.impute("tuna", priors="relatives", seed=1)

# Read the convergence diagnostics before any number. Each warning comes with its meaning and a remedy.
print(fit.diagnose())

maturity = fit.summary(traits=["age_maturity"])
unstudied = maturity[maturity["status"] == "imputed"]
print("\nAge at maturity, in years, of the stocks in which no study has measured it:")
print(unstudied[["species", "population", "median", "lower", "upper"]].round(1).to_string(index=False))

plot_forest(fit, studies=False).savefig("tuna-forest.png", dpi=130)
print("\nThe forest plot is in tuna-forest.png.")
