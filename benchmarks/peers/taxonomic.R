# Times TMB on problem.json, and writes result.json. Usage: Rscript taxonomic.R gradient|optimum
suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
problem <- jsonlite::fromJSON("problem.json")
invisible(compile("taxonomic.cpp", "-O2", framework = "TMBad", openmp = FALSE))
dyn.load(dynlib("taxonomic"))

build <- function(fixed) {
  random <- list(x = matrix(0, length(problem$parent), ncol(problem$y)), gaps = rep(0, sum(is.na(problem$y))))
  MakeADFun(problem[c("y", "leaf", "parent", "level", "ranks")], c(fixed, random),
            random = names(random), DLL = "taxonomic", silent = TRUE)
}
seconds <- function(expression) system.time(expression)[c("elapsed", "user.self", "sys.self")]

if (arguments[1] == "gradient") {
  model <- build(problem$published)
  result <- list(log_likelihood = -as.numeric(model$fn(model$par)))
  invisible(model$gr(model$par))
  # Each point is new, as in an optimiser or a sampler: TMB would otherwise reuse its inner solution.
  result$seconds <- min(sapply(1:5, function(i) {
    point <- model$par * (1 + 1e-3 * i)
    seconds({model$fn(point); model$gr(point)})[["elapsed"]]
  }))
} else {
  time <- seconds({
    model <- build(problem$neutral)
    fit <- nlminb(model$par, model$fn, model$gr, control = list(iter.max = 5000, eval.max = 10000))
  })
  result <- list(log_likelihood = -fit$objective, seconds = time[["elapsed"]], cpu_seconds = sum(time[2:3]),
                 evaluations = unname(fit$evaluations), message = fit$message)
}
jsonlite::write_json(result, "result.json", auto_unbox = TRUE, digits = NA)
