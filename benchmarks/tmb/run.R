# Compiles the template in the working folder, and prints its log density and timings as "name value" lines.
suppressMessages(library(TMB))
source("inputs.R")
say <- function(name, value) cat("result", name, format(value, digits = 15), "\n")
seconds <- function(work) system.time(work)[["elapsed"]]

say("compile_seconds", seconds(compile("conventional.cpp", "-O2", framework = "TMBad")))
dyn.load(dynlib("conventional"))
joint <- MakeADFun(data, point, DLL = "conventional", silent = TRUE)
say("logp", -joint$fn(joint$par))
say("gradient_us", min(replicate(5, seconds(for (i in 1:1000) joint$gr(joint$par)))) * 1000)

say("laplace_seconds", seconds({
  marginal <- MakeADFun(data, start, random = c("log_numbers", "fishery_log_f"), DLL = "conventional", silent = TRUE)
  optimum <- nlminb(marginal$par, marginal$fn, marginal$gr)
  errors <- sdreport(marginal)
}))
say("laplace_converged", as.numeric(optimum$convergence == 0 && errors$pdHess))
say("last_ssb", exp(tail(errors$value, 1)))
