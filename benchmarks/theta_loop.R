# What an R user would write: Rscript theta_loop.R DATA.csv OUTPUT.csv
paths <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(forecast))
data <- read.csv(paths[1])
first <- sapply(split(data$y, data$unique_id), function(y) thetaf(ts(y), h = 6)$mean[1])
write.csv(data.frame(unique_id = names(first), first = first), paths[2], row.names = FALSE)
