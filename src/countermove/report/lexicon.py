"""The English words that let a model's own names be put in a sentence.

A name that is not here gets a wording that suits any name, such as "choose cameras for security".
"""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


CHOOSING = _words("acquire add adopt buy choose fund get pick procure purchase select use")
"""Verbs that can take anything chosen as their object: "buy MFA and full insurance"."""
ACQUIRING = CHOOSING | _words("build deploy enable hire implement install lease rent")
"""Verbs that can start a decision's name, whose rest is then their object: `hire_guard`."""
ACTING = ACQUIRING | _words(
    "accept appeal attack audit bid block bribe cheat close comply cooperate defect defend drill "
    "encrypt enter escalate evacuate evade expand fight fortify guard hack harden inspect insure "
    "intrude invade invest jam launch monitor negotiate patch patrol pay protect raid repair "
    "replace retaliate sabotage screen search sell settle smuggle steal strike sue test upgrade "
    "vaccinate wait"
)
"""Verbs that can stand alone, as the name of a choice between yes and no."""
MODIFIERS = _words(
    "advanced aggressive annual automatic basic cheap complete comprehensive daily double enhanced "
    "extended extra full heavy high large light limited low manual maximum medium minimal minimum "
    "moderate monthly normal partial premium quarterly reduced single small standard strict strong "
    "weak weekly"
)
"""Options that read well before their decision's name: "full insurance"."""
NOTHING = _words("no none nothing")
"""Options that read as "no insurance"."""
SWITCHES = (("no", "yes"), ("off", "on"), ("false", "true"))
"""Pairs of options that mean leaving a thing and taking it."""
POSSESSIVES = {
    **dict.fromkeys(("he", "him"), "his"),
    **dict.fromkeys(("she", "her"), "her"),
    **dict.fromkeys(("they", "them"), "their"),
    **dict.fromkeys(("we", "us"), "our"),
    "you": "your",
}
"""Pronouns, which may name an agent and take no article."""
YEARLY = _words("annual annually annum year yearly")
"""Words by which a model's title, description or unit says that one play is a year."""
