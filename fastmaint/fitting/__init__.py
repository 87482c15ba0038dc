"""From records of failures and survivors to a distribution, with its uncertainty."""
