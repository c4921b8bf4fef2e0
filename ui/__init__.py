"""The dock. It computes nothing itself: it runs the algorithms of the toolbox."""
