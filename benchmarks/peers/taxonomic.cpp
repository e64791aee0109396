// The taxonomic model for TMB, from equations 1 to 4 of Thorson et al. 2017.
// As in the paper, every node and every missing value is a random effect.
#include <TMB.hpp>

// Equation 2: lower-trapezoidal loadings, row by row, then one standard deviation for each trait.
template <class Type>
matrix<Type> factor_covariance(vector<Type> packed, int n, int rank) {
  matrix<Type> loadings(n, rank);
  loadings.setZero();
  int at = 0;
  for (int i = 0; i < n; i++)
    for (int j = 0; j <= i && j < rank; j++) loadings(i, j) = packed(at++);
  matrix<Type> covariance = loadings * loadings.transpose();
  for (int i = 0; i < n; i++, at++) covariance(i, i) += packed(at) * packed(at);
  return covariance;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(y);        // records by traits, NA for a gap
  DATA_IVECTOR(leaf);    // each record's node
  DATA_IVECTOR(parent);  // -1 for a class
  DATA_IVECTOR(level);
  DATA_IVECTOR(ranks);   // of the evolutionary and the record covariance
  PARAMETER_VECTOR(root);
  PARAMETER_VECTOR(evolution);
  PARAMETER_VECTOR(record);
  PARAMETER_VECTOR(log_multiplier);
  PARAMETER_MATRIX(x);
  PARAMETER_VECTOR(gaps);

  int n = y.cols();
  density::MVNORM_t<Type> step(factor_covariance(evolution, n, ranks(0)));
  density::MVNORM_t<Type> error(factor_covariance(record, n, ranks(1)));
  Type nll = 0;
  vector<Type> difference(n);
  for (int g = 0; g < x.rows(); g++) {
    Type log_sd = level(g) == 0 ? Type(0) : Type(0.5) * log_multiplier(level(g) - 1);
    for (int j = 0; j < n; j++) difference(j) = x(g, j) - (parent(g) < 0 ? root(j) : x(parent(g), j));
    nll += step(difference * exp(-log_sd)) + Type(n) * log_sd;
  }
  for (int i = 0, gap = 0; i < y.rows(); i++) {
    for (int j = 0; j < n; j++) difference(j) = (R_IsNA(asDouble(y(i, j))) ? gaps(gap++) : y(i, j)) - x(leaf(i), j);
    nll += error(difference);
  }
  return nll;
}
