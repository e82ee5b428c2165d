"""Best play in a finite diagram, by walking every history in exact fractions."""

from collections import Counter


class Ambiguous(Exception):
    """The rules of the game do not settle this: it is circular, impossible, or a free choice."""


class Induction:
    """A state maps the nodes so far, and the kind of adversary, to positions."""

    def __init__(self, diagram, ties="strong"):
        self.diagram, self.sign = diagram, 1 if ties == "strong" else -1
        self.order = list(diagram.nodes)
        self.known = {n: diagram.known(n) for n in self.order if diagram.nodes[n].owner}
        self.opening = diagram.opening()
        self.loose_response = False
        """Whether he has a choice somewhere that matters to neither."""
        self._memory = {}

    def options(self, name, state):
        node = self.diagram.nodes[name]
        return [k for k in range(len(node.values)) if not node.allowed or node.allowed.at(state)[k]]

    def histories(self, view, given, free=()):
        """Whole histories that agree with `given`, with chances. `free` nodes are not evidence."""
        kinds = [(given["kind"], 1)] if "kind" in given else enumerate(self.diagram.kinds)
        found = [({"kind": kind}, chance) for kind, chance in kinds]
        for name in self.order:
            found = [
                (state | {name: k}, chance * p)
                for state, chance in found
                for k, p in ([(given[name], 1)] if name in free else self._step(view, name, state))
                if chance * p and given.get(name, k) == k
            ]
        return found

    def _step(self, view, name, state):
        node = self.diagram.nodes[name]
        if view == "he" and node.belief:
            return enumerate(node.belief.at(state))
        if not node.owner:
            return enumerate(node.chances.at(state))
        if name in self.opening:
            raise Ambiguous("he needs a belief about her opening")
        if node.owner == "he":
            return [(self.his_choice(name, state, view), 1)]
        best = self.best(name, state)
        if len(best) > 1 and self._his_concern(name, view):
            raise Ambiguous("she is indifferent, and he is not")
        return [(best[0], 1)]

    def _his_concern(self, name, view):
        later = self.order[self.order.index(name) :]
        self.loose_response |= any(self.diagram.nodes[n].owner == "he" for n in later)
        return view == "he"

    def _uninformative(self, view, name, given):
        """Whether a node that is known says nothing of what is not."""
        owner, his = self.diagram.nodes[name].owner, self.diagram.decisions("he")
        if not owner or (view == "he" and self.diagram.nodes[name].belief):
            return False
        if owner == view:
            return True
        kind_matters = len(self.diagram.kinds) > 1 and "kind" not in given and set(his) - set(given)
        return set(self.known[name]) <= set(given) and not (owner == "he" and kind_matters)

    def worth(self, view, given, chosen):
        """An agent's expected payoff from making these choices, knowing `given`."""
        free = [n for n in given if n != "kind" and self._uninformative(view, n, given)]
        found = self.histories(view, given | chosen, [*free, *chosen])
        if not found:
            raise Ambiguous("this cannot happen")
        payoff = self.diagram.payoffs[view]
        return sum(p * payoff.at(state) for state, p in found) / sum(p for _, p in found)

    def _highest(self, view, name, given, options, sign=1):
        key = (view, name, tuple(given.items()), tuple(options))
        if key not in self._memory:
            self._memory[key] = None
            worths = {k: sign * self.worth(view, given, {name: k}) for k in options}
            self._memory[key] = [k for k in options if worths[k] == max(worths.values())]
        if self._memory[key] is None:
            raise Ambiguous("each choice depends on the other")
        return self._memory[key]

    def _given(self, name, state):
        kind = ["kind"] * (self.diagram.nodes[name].owner == "he")
        return {key: state[key] for key in (*self.known[name], *kind)}

    def best(self, name, state):
        """All the options that are best for the agent who chooses."""
        owner = self.diagram.nodes[name].owner
        return self._highest(owner, name, self._given(name, state), self.options(name, state))

    def his_choice(self, name, state, view):
        best = self.best(name, state)
        if len(best) > 1 and view == "she":
            given = self._given(name, state) | {n: state[n] for n in self.opening if n in state}
            earlier = self.order[: self.order.index(name)]
            if any(n in self.known and n not in given for n in earlier):
                raise Ambiguous("his tie turns on a move he has not seen")
            if any(n not in given for n in self.opening):
                raise Ambiguous("his tie turns on a move not yet made")
            best = self._highest("she", name, given, best, self.sign)
            self.loose_response |= len(best) > 1
        return best[0]

    def openings(self):
        """Her value and the chances of his choices, for each allowed opening by position."""
        found = {}
        for chosen in self.diagram.states(self.opening):
            if all(k in self.options(name, chosen) for name, k in chosen.items()):
                response = {name: Counter() for name in self.diagram.decisions("he")}
                for state, chance in self.histories("she", chosen, chosen):
                    for name, counts in response.items():
                        counts[self.diagram.values(name)[state[name]]] += chance
                found[tuple(chosen.values())] = (self.worth("she", {}, chosen), response)
        return found
