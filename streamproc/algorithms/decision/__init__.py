"""The one stage that weighs all evidence into a probability of cloud."""
