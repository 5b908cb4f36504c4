"""The options of ``load_model`` that make a model of a mass and stiffness pair."""

from engine.options.option import Option, table

BASE_FORCE = "base-force"
SENSOR_TYPES = {
    "displacement": "Displacement",
    "velocity": "Velocity",
    "both": "Displacement and velocity",
    "acceleration": "Acceleration",
    "relative-acceleration": "Acceleration relative to the base",
    BASE_FORCE: "Force on the base",
}
STRESS_UNITS = {"si": "Pa", "mm-t-s": "MPa", "inch-lbf": "psi"}
UNITS = {"si": "SI (m, kg, Pa)", "mm-t-s": "mm-t-s (MPa)", "inch-lbf": "inch-lbf (psi)"}

# fmt: off
STRUCTURE = table(
    Option("rayleigh", "numbers", "Rayleigh damping",
           "Two frequencies in Hz and the damping ratio at both, as in 10,200,0.02.",
           unset="none", symbol="F1,F2,RATIO"),
    Option("modal_damping", "number", "Modal damping",
           "This damping ratio in every mode, in place of Rayleigh damping.",
           unset="none", symbol="RATIO", above=0),
    Option("damping_table", "matrix", "Hz and ratio",
           "Modal damping over the frequency in Hz, as in 20 0.05; 2000 0.01.",
           unset="none", symbol="TABLE"),
    Option("max_frequency", "number", "Modes up to (Hz)",
           "With modal damping on over 2,000 unknowns: resolve every mode up to this frequency.",
           unset="automatic", symbol="HZ", noun="highest frequency", above=0),
    Option("supports", "positions", "Supports", "Fix these degrees of freedom.",
           unset="none", symbol="UNKNOWNS"),
    Option("drop_rigid_modes", "switch", "Drop rigid-body modes",
           "Keep only the elastic motion of a free structure.", default=False),
    Option("rigid_modes", "integer", "Rigid-body modes",
           "How many rigid-body modes there are, where the spectrum does not show it.",
           unset="automatic", symbol="COUNT", noun="number of rigid-body modes", minimum=0),
    Option("loads", "positions", "Loads", "An input force at each of these.", symbol="UNKNOWNS"),
    Option("base", "positions", "Shaken base",
           "Adds a last input, the acceleration of the base. These move with it, such as *:3 "
           "or just z. Several axes, as in x,y,z, are load cases.",
           unset="none", symbol="UNKNOWNS"),
    Option("units", "choice", "Units",
           "The consistent units of the matrices and the deck. They also give the value of g.",
           unset="not given", noun="system of units", choices=UNITS),
    Option("gravity", "number", "g in the model's units",
           "The base is shaken in g, which is this much in the model's units, such as 9.80665.",
           unset="not given", symbol="G", noun="value of g", above=0),
    Option("sensors", "positions", "Sensors",
           "An output at each of these. With a deck, 412:sxx to 412:szx are stresses.",
           symbol="UNKNOWNS"),
    Option("sensor_type", "text", "Sensors read",
           f"What the sensors read: one or several of {', '.join(SENSOR_TYPES)}.",
           unset="displacement", symbol="KINDS", choices=SENSOR_TYPES),
    Option("mesh", "text", "Deck",
           "The deck (.inp, .bdf, .cdb or .frd) that the matrices came from. Its sets then name "
           "unknowns, as in Foot:*.", unset="automatic", symbol="FILE"),
)
# fmt: on
