"""Pure fluids: component data, ideal gases, cubic and multiparameter equations."""
