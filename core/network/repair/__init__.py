"""The steps that turn messy stream lines into a tree; `building` runs them in order."""
