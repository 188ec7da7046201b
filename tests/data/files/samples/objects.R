GDP <- c(1.5, -2.25, 3)
values <- cbind(GDP, CPI = c(4, 5, 6))
days <- c("1961-11-01", "1961-12-01", "1962-01-01")

monthly <- ts(values, start = c(1961, 11), frequency = 12)
quarterly <- ts(GDP, start = c(1961, 4), frequency = 4)
yearly <- ts(values, start = 1961)
undated <- ts(values)
weekly <- ts(values, start = 1961, frequency = 52)
holed <- data.frame(date = as.Date(days), GDP, CPI = c(4L, NA, 6L))
dates <- data.frame(when = as.Date(days), values)
factors <- data.frame(date = factor(days), values)
tokyo <- data.frame(date = as.POSIXct(days, tz = "Asia/Tokyo"), values)
rownamed <- data.frame(values, row.names = days)
labelled <- structure(values, dimnames = list(days, colnames(values)))
zoo <- structure(values, index = structure(1961 + 10:12 / 12, class = "yearmon"), class = "zoo")
xts <- structure(values, class = c("xts", "zoo"), index = structure(
  as.numeric(as.POSIXct(days, tz = "Europe/Helsinki")), tzone = "Europe/Helsinki", tclass = "POSIXct"
))

saveRDS(monthly, "series.rds")
save(list = setdiff(ls(), "days"), file = "objects.rda")
