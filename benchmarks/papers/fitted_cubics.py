"""Mutelet et al. (2005), Silva et al. and Lasala et al. (2017): cubics fitted to each pair."""

import functools

import helmholtz as hz
from papers.panels import draw_vle, finish, grid, isotherms, name

_MUTELET = {
    "n-heptane": [310.65, 373.15],
    "2,2,4-trimethylpentane": [303.15, 333.15, 358.15, 388.15],
    "2,5-dimethylhexane": [278.15, 308.15, 338.15, 368.15, 398.15],
    "3-methylpentane": [293.5, 343.15],
}
_SILVA = {
    "methane": [240.35, 250.00, 261.25],
    "propane": [252.95, 273.15],
    "n-butane": [273.15],
    "n-octane": [322.39, 348.25, 372.53],
    "n-decane": [319.11, 344.74, 372.94],
    "cyclopentane": [323.15, 333.15, 344.65],
    "cyclohexane": [323.15, 353.15],
}


def mutelet(number, alkane):
    figure, (ax,) = grid(f"Mutelet et al., Fig. {number}: one-group PPR78", 1, 1)
    figure.set_size_inches(7, 5)
    isotherms(ax, hz.PPR78OneGroup(["CO2", alkane]), _MUTELET[alkane], 20e6)
    return figure


def silva(equation):
    figure, axes = grid(f"Silva et al., binary isotherms: {equation} with their kij and lij", 2, 4)
    axes[-1].remove()
    for ax, (other, temperatures) in zip(axes, _SILVA.items(), strict=False):
        for k, T in enumerate(temperatures):
            model = hz.SilvaFit(["CO2", other], T=T, equation=equation)
            hz.pxy(model, T=T, p_max=25e6).plot(ax, color=f"C{k}", linewidth=1.2)
            draw_vle(ax, model, f"C{k}", T=T)
        finish(ax, name(model), 25e6)
    return figure


def lasala():
    names = ["N2", "CO2"]
    models = {
        "PR + residual Wilson": hz.PRWilson(names),
        "standard PR, $k_{ij}$ = 0": hz.PR76(names),
    }
    figure, axes = grid("Lasala et al.: N2 + CO2", 2, 2)
    for ax, T in zip(axes, [223.1, 253.05, 273.1, 293.1], strict=True):
        for k, (label, model) in enumerate(models.items()):
            hz.pxy(model, T=T, p_max=40e6).plot(ax, color=f"C{k}", label=label)
        draw_vle(ax, model, "black", T=T)
        finish(ax, f"{T:g} K", 40e6)
    return figure


FIGURES = {
    **{f"mutelet-{k}": functools.partial(mutelet, k, a) for k, a in enumerate(_MUTELET, 1)},
    "silva-pr": functools.partial(silva, "PR76"),
    "silva-patel-teja": functools.partial(silva, "PatelTeja"),
    "lasala": lasala,
}
