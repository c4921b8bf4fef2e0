# The CPU seconds of spsurvey's grts() on uniform points: Rscript grts.R POINTS SIZE
suppressMessages(library(spsurvey))
counts <- as.integer(commandArgs(TRUE))
set.seed(1)
points <- data.frame(x = runif(counts[1], 0, 1e5), y = runif(counts[1], 0, 1e5))
frame <- sf::st_as_sf(points, coords = c("x", "y"), crs = 5070)
seconds <- replicate(3, sum(system.time(grts(frame, counts[2]))[1:2]))
cat(sprintf('{"cpu": %f}\n', median(seconds)))
