"""The Processing algorithms: a folder per toolbox group, beside what they share."""
