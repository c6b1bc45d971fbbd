# Times quantreg on the problems that quantile_regression.py wrote, and saves the coefficients.
# Arguments: input, output, problems, rows, columns, passes, method (br or fnb).
suppressMessages(library(quantreg))
arguments <- commandArgs(trailingOnly = TRUE)
sizes <- as.integer(arguments[3:6])
fit <- list(br = rq.fit.br, fnb = rq.fit.fnb)[[arguments[7]]]
levels <- (2 * 1:10 - 1) / 20

input <- file(arguments[1], "rb")
problems <- lapply(seq_len(sizes[1]), function(index) {
  x <- matrix(readBin(input, "double", sizes[2] * sizes[3]), sizes[2], byrow = TRUE)
  list(x = x, y = readBin(input, "double", sizes[2]))
})
close(input)

fit_all <- function() {
  lapply(problems, function(one) lapply(levels, function(tau) fit(one$x, one$y, tau)$coefficients))
}

writeBin(as.double(unlist(fit_all())), arguments[2])
used <- system.time(for (pass in seq_len(sizes[4])) fit_all())
cat((used[["user.self"]] + used[["sys.self"]]) / sizes[4])
