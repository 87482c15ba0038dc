"""The best policy that meets `require`. It is sought only where the best of all falls short."""
