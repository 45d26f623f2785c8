"""What the age-structured and production models share: records of data, likelihoods and latent processes."""
