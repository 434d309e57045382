"""Span, Gernert and Jäger (2013): multiparameter models for carbon capture.

We lack the data behind Figs. 1 and 4, so those show how far the two equations lie apart.
"""

import numpy as np

import helmholtz as hz
from papers.panels import draw_vle, finish, grid

WET = ["CO2", "H2O"]


def pure_density():
    reference, technical = hz.EOSCG(["CO2"]), hz.EOSCG(["CO2"], co2="technical")
    figure, (ax,) = grid("After Span et al., Fig. 1: the density of pure CO2", 1, 1, points=False)
    figure.set_size_inches(8, 5)
    for k, T in enumerate([220.0, 260.0, 300.0, 320.0, 360.0, 430.0, 520.0]):
        ranges = {"stable": (1e5, 30e6)}
        if reference.constants.Tc[0] > T:
            boiling = hz.saturation(reference, T=T).p
            ranges = {"vapor": (1e5, boiling), "liquid": (boiling, 30e6)}
        for j, (phase, limits) in enumerate(ranges.items()):
            p = np.geomspace(*limits, 400)
            ours, theirs = (hz.state(m, T=T, p=p, phase=phase).rho for m in (technical, reference))
            ax.plot(p / 1e6, 100 * (ours / theirs - 1), f"C{k}", label=None if j else f"{T:g} K")
    ax.set(xscale="log", xlabel="p / MPa", ylabel="technical less reference equation / %")
    finish(ax, "isotherms break where the fluid condenses")
    return figure


def solubilities():
    models = {"EOS-CG": hz.EOSCG(WET), "GERG-2008": hz.GERG2008(WET), "PPR78": hz.PPR78(WET)}
    figure, axes = grid("Span et al., Fig. 3: CO2 + H2O, with PPR78 in place of PSRK", 2, 2)
    for T, (left, right) in zip([298.15, 323.15], axes.reshape(2, 2), strict=True):
        for k, (label, model) in enumerate(models.items()):
            diagram = hz.pxy(model, T=T, p_max=30e6)
            for ax in (left, right):
                diagram.plot(ax, color=f"C{k}", label=label)
        for ax, side, limits in ((left, "water", (0, 0.035)), (right, "CO2", (0.96, 1))):
            draw_vle(ax, model, "black", T=T)
            ax.set_xlim(limits)
            finish(ax, f"{T:g} K, {side}-rich side", 30e6)
    return figure


def aqueous_density():
    eoscg, gerg = hz.EOSCG(WET), hz.GERG2008(WET)
    figure, (ax,) = grid("After Span et al., Fig. 4: water saturated with CO2", 1, 1, points=False)
    figure.set_size_inches(8, 5)
    p = np.linspace(1e6, 30e6, 291)
    for T in (283.15, 298.15, 323.15, 373.15, 423.15):
        x = hz.flash(eoscg, T=T, p=p, z=[0.1, 0.9]).phases.x[:, 1]
        ours, theirs = (hz.state(m, T=T, p=p, x=x, phase="liquid").rho for m in (gerg, eoscg))
        ax.plot(p / 1e6, 100 * (ours / theirs - 1), label=f"{T:g} K")
    ax.set(xlabel="p / MPa", ylabel="density, GERG-2008 less EOS-CG / %")
    finish(ax, "both at the solubility that EOS-CG gives")
    return figure


FIGURES = {"span-1": pure_density, "span-3": solubilities, "span-4": aqueous_density}
