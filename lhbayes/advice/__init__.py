"""From a prediction to advice: reference points, projections and priors for assessments."""
