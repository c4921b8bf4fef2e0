# CPU seconds for SSNbler to build the network of a line file and check its topology.
suppressMessages(library(SSNbler))
streams <- sf::st_read(commandArgs(TRUE)[1], quiet = TRUE)
sf::st_geometry(streams) <- "geometry"  # the only name that SSNbler takes
time <- system.time(
  lines_to_lsn(streams, "lsn", snap_tolerance = 1, topo_tolerance = 20, overwrite = TRUE, verbose = FALSE)
)
cat(sprintf('\n{"cpu": %f}\n', time[["user.self"]] + time[["sys.self"]]))
