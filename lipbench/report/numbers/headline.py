"""The whole report in a few sentences."""

from collections import Counter

import numpy as np

from lipbench.report.numbers.claims import Finding
from lipbench.report.numbers.ranking import LEVEL, Ranking
from lipbench.report.numbers.regressions import DRIFT
from lipbench.report.text import SHORT, TIMES, counted, in_words, listed, number

_MOST_SETTINGS, _MOST_WINNERS = 4, 3
_VERDICTS = {  # of one claim, and of several
    "holds": ("holds", "hold"),
    "holds in part": ("holds in part", "hold in part"),
    "does not hold": ("does not hold", "do not hold"),
    "undecided": ("is undecided", "are undecided"),
}


def headline(
    experiments: list[Ranking], races: list[Ranking], findings: list[Finding]
) -> list[str]:
    """Most important first: an added solver, the claims, the races. A race is on one problem."""
    if not experiments:
        return ["These results hold no runs."]
    if not any(ranking.solved.any() for ranking in experiments):
        return ["No run finished.", *_stopped_short(experiments), *_verdicts(findings)]
    added = dict.fromkeys(
        label for ranking in experiments for label in ranking.runs.label[ranking.runs.is_added]
    )
    sentences = [_standing(label, races) for label in added]
    sentences += _verdicts(findings)
    if len(races) > 1:
        sentences += _wins(races)
    if len(experiments) == 1 and (len(races) == 1 or experiments[0].is_race):
        sentences.append("Over all, " * (len(races) > 1) + _winner(experiments[0]))
    return sentences + _stopped_short(experiments) + _uncounted(races)


def _uncounted(races: list[Ranking]) -> list[str]:
    """A win by counts is no win over those whose counts mean nothing."""
    labels = dict.fromkeys(
        label
        for race in races
        for label in race.labels[~race.measures(race.quantity) & ~race.is_baseline]
    )
    text = f"Not ranked where their counts do not tell their work: {listed(labels)}."
    return [text] if labels else []


def _stopped_short(experiments: list[Ranking]) -> list[str]:
    count = sum(ranking.runs.stopped_short.sum() for ranking in experiments)
    text = f"In {counted(count, 'run')}, a solver's own rule stopped it short of the target."
    return [text] if count else []


def _verdicts(findings: list[Finding]) -> list[str]:
    if not findings:
        return []
    counts = Counter(finding.verdict for finding in findings)
    parts = [f"{counts[v]} {words[counts[v] > 1]}" for v, words in _VERDICTS.items() if counts[v]]
    sentences = [f"Of {counted(len(findings), 'claim')}, {in_words(parts)}."]
    settings = Counter(finding.claim.setting for finding in findings if finding.claim.setting)
    if 1 < len(settings) <= _MOST_SETTINGS:
        hold = Counter(finding.claim.setting for finding in findings if finding.verdict == "holds")
        parts = [f"{hold[setting]} of {count} ({setting})" for setting, count in settings.items()]
        sentences.append(f"By setting, {in_words(parts)} hold.")
    if short := sum(SHORT in finding.mark for finding in findings):
        sentences.append(f"Runs that ended short of the target count in {short} of the verdicts.")
    return sentences


def _winner(ranking: Ranking) -> str:
    if not ranking.finishers:
        return f"There is no race: {ranking.lead}."
    first = ranking.name(ranking.finishers[0])
    if not ranking.is_race:
        return f"{first} finished, in what is {ranking.lead}."
    by = "" if ranking.quantity == "seconds" else f" by {ranking.quantity}"
    if ranking.is_disputed or not (ranking.is_clear or ranking.margin.pairs):
        return f"{first} cannot be called first{by}: {ranking.lead}."
    if ranking.lead.startswith(LEVEL) or ranking.places.count(0) > 1:
        return f"{first} and {ranking.name(ranking.runner_up)} show {LEVEL}{by}."
    text = f"{first} comes first{by}: {ranking.lead}."
    if ranking.cut_a_rival_short:
        text += " But a rival was stopped by a limit before it had spent as much, and might win."
    if ranking.may_owe_to_load:
        text += " But the load on the machine while a rival ran may explain that."
    return text


def _is_won(race: Ranking) -> bool:
    """One seed gives no interval, so its lead must be more than a machine's drift."""
    if not race.is_race or race.is_disputed or race.cut_a_rival_short or race.may_owe_to_load:
        return False
    return race.is_clear or (race.margin.pairs == 1 and race.margin.value > DRIFT)


def _wins(problems: list[Ranking]) -> list[str]:
    races = [race for race in problems if race.is_race]
    if not races:
        finished = sum(race.solved.any() for race in problems)
        return [f"{finished:,} of {len(problems):,} problems were finished, none by two rivals."]
    won = [race for race in races if _is_won(race)]
    wins = Counter(race.winner for race in won).most_common()
    named = wins if len(wins) <= _MOST_WINNERS else wins[: _MOST_WINNERS - 1]
    marked = {
        race.winner: race.name(race.finishers[0]) for race in won if race.quantity != "seconds"
    }
    parts = [
        f"{marked.get(label, label)} {'is first ' * (place == 0)}on {count:,}"
        for place, (label, count) in enumerate(named)
    ]
    if rest := wins[len(named) :]:
        parts.append(f"{len(rest)} others on {sum(count for _, count in rest):,}")
    parts = [in_words(parts)] if parts else []
    if level := len(races) - len(won):
        parts.append(f"there is no clear winner on {level:,}")
    caveats = {
        "Only one solver finished on {} more, which is no race.": sum(
            len(race.finishers) == 1 for race in problems
        ),
        "Counts, not times, decide {} of the races.": sum(
            race.quantity != "seconds" for race in races
        ),
        "A single seed decides {} of the wins.": sum(not race.is_clear for race in won),
    }
    return [
        f"Of {counted(len(races), 'problem')} that two solvers or more finished, "
        + "; ".join(parts)
        + ".",
        *(text.format(f"{count:,}") for text, count in caveats.items() if count),
    ]


def _standing(label: str, problems: list[Ranking]) -> str:
    entered = [(race, race.labels.get_loc(label)) for race in problems if label in race.labels]
    finished = sum(race.solved[own] == race.tried[own] > 0 for race, own in entered)
    ratios, quantities, name = [], set(), label
    for race, own in entered:
        rivals = [solver for solver in race.finishers if solver != own]
        if race.is_race and race.winner == label:
            rivals = [race.runner_up]
        if rivals and (ratio := race.ratio(own, rivals[0])).pairs:
            ratios.append(ratio.value)
            quantities.add("time" if race.quantity == "seconds" else race.quantity)
            name = max(name, race.name(own), key=len)
    wins = sum(race.winner == label and _is_won(race) for race, _ in entered)
    text = f"{name} finishes {finished:,} of its {counted(len(entered), 'problem')}"
    if not ratios:
        return f"{text}, and cannot be compared with a rival on any."
    factor = (
        f"{number(np.exp(np.mean(np.log(ratios))))}{TIMES} the {' or '.join(sorted(quantities))}"
    )
    return f"{text} and is first on {wins:,}. On average it takes {factor} of the best rival."
