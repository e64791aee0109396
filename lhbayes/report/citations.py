"""The works that the reports rest on, each under its short citation."""

WORKS = {
    "Horswill et al. 2019": "Horswill, C. et al. 2019. Global reconstruction of life-history strategies: a "
    "case study using tunas. Journal of Applied Ecology 56:855–865. doi:10.1111/1365-2664.13327.",
    "Thorson et al. 2017": "Thorson, J. T., Munch, S. B., Cope, J. M. & Gao, J. 2017. Predicting life "
    "history parameters for all fishes worldwide. Ecological Applications 27. doi:10.1002/eap.1606.",
    "Thorson 2020": "Thorson, J. T. 2020. Predicting recruitment density dependence and intrinsic growth "
    "rate for all fishes worldwide using a data-integrated life-history model. Fish and Fisheries "
    "21:237–251. doi:10.1111/faf.12427.",
    "Hamel & Cope 2022": "Hamel & Cope 2022, for M from longevity. doi:10.1016/j.fishres.2022.106477.",
    "Zhou et al. 2012": "Zhou et al. 2012, for F at MSY as a multiple of M.",
    "Then et al. 2015": "Then, A. Y., Hoenig, J. M., Hall, N. G. & Hewitt, D. A. 2015. Evaluating the "
    "predictive performance of empirical estimators of natural mortality rate using information on over 200 "
    "fish species. ICES Journal of Marine Science.",
    "Gislason et al. 2010": "Gislason et al. 2010, for M from length and growth.",
    "Nadon & Ault 2016": "Nadon & Ault 2016, for the stepwise method and its M.",
    "Erickson & Nadon 2021": "Erickson & Nadon 2021, for that method's further families. "
    "doi:10.7755/FB.119.1.9.",
}
