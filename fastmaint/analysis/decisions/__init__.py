"""How firm a best policy is: robust policies, near-optimal ranges and break-even points."""
