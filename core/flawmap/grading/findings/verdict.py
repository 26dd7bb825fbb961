"""The verdict on all that was heard: the zones, the findings, the channels and what is hidden."""

from collections.abc import Iterator, Sequence

from flawmap.detection.verdict import TOO_FEW
from flawmap.grading.findings.wording import channels_in_words, listed, subject_in_words
from flawmap.results.channels import HitReport
from flawmap.results.grades import GRADES
from flawmap.results.judgement import Verdict
from flawmap.results.reclustering import Reclustering
from flawmap.tracking.hidden_zones import CAUSE_IN_WORDS


def final_verdict(result: Reclustering, unheard: Sequence[int]) -> tuple[Verdict | None, str]:
    """`result` has the verdict on the located events alone.

    `unheard` are the channels that have not yet shown that they are alive.
    """
    verdict, reason = result.judgement.verdict, result.judgement.reason
    report = result.hit_report
    doubts = [*_on_findings(result), *_on_channels(report)]
    if not result.zones:
        doubts += _on_earlier_danger(result)
    if verdict is None and report.hits:
        verdict, reason = _on_hits_alone(result)
    if verdict == "even" and unheard:
        doubts.append(f"Nothing has been heard on {channels_in_words(unheard)}.")

    if result.zones:
        sentences = [reason, *doubts]
    elif doubts:
        sentences = [*doubts, reason if verdict == "doubtful" else "No flaw zone was located."]
        verdict = "doubtful"
    else:
        sentences = [reason, *(_on_coverage(report) if verdict == "even" else ())]
    return verdict, " ".join(filter(None, [*sentences, *_on_hidden(result)]))


def _on_findings(result: Reclustering) -> Iterator[str]:
    """Those that no zone explains, or that are graver than their zone."""
    zones = {zone.id: zone.grade for zone in result.zones}
    named: set[int | None] = set()  # the structure is named only with its gravest grade
    for grade in reversed(GRADES):
        findings = [
            finding
            for finding in result.findings
            if finding.grade == grade and zones.get(finding.cluster or 0) not in (grade, "critical")
        ]
        subjects = [subject_in_words(each) for each in findings if each.channel is None][:1]
        subjects = [] if None in named else subjects
        named.update(each.channel for each in findings)
        if numbers := [each.channel for each in findings if each.channel is not None]:
            subjects.append(channels_in_words(numbers))
        if subjects:
            yield f"Graded {grade}: {', and '.join(subjects)}."


def _on_channels(report: HitReport) -> Iterator[str]:
    consequences = {"dead": ", so a source nearby may be missed", "noisy": ""}
    for state, consequence in consequences.items():
        if numbers := [record.channel for record in report.channels if record.state == state]:
            verb = "are" if len(numbers) > 1 else "is"
            yield f"{channels_in_words(numbers).capitalize()} {verb} {state}{consequence}."
    checked = report.sensor_checks.channels if report.sensor_checks else []
    if changed := [record.channel for record in checked if record.changed]:
        yield f"The sensitivity of {channels_in_words(changed)} changed between the sensor checks."


def _on_earlier_danger(result: Reclustering) -> Iterator[str]:
    """An exclusion is deliberate, but narrower bounds may hide a zone by mistake."""
    critical = [zone for zone in result.hidden_zones if zone.worst_grade == "critical"]
    if any(zone.cause == "bounds" for zone in critical):
        yield "The bounds leave out a zone that was critical."
    elif result.earlier_grade == "critical" and result.grade != "critical" and not critical:
        yield "Emission was critical earlier in the test."


def _on_hits_alone(result: Reclustering) -> tuple[Verdict | None, str]:
    """With too few located events to judge, the holds of a test can still clear the structure."""
    channels = result.hit_report.channels
    emissions = sum(record.first_hits for record in channels)
    heard = f"{emissions:,} emission{'' if emissions == 1 else 's'}"
    if emissions < TOO_FEW:
        return None, f"With {heard} heard, there are too few to judge."
    located = "Too few events were located" if result.model_set.n else "No event was located"
    if all(record.hold_hits is None for record in channels):
        return None, (
            f"Nothing stands out in {heard}. {located}, and no hold of the load has been judged, "
            "so this is no all-clear."
        )
    return "even", (
        f"Nothing stands out in {heard}, on any channel or on the whole structure. "
        f"{located}, so zones could not be looked for."
    )


def _on_coverage(report: HitReport) -> Iterator[str]:
    if not report.hits:
        return
    count = len(report.channels)
    yield f"All {count} channels are alive." if count > 1 else "Only one channel was recorded."
    if (coverage := report.coverage) is None or coverage.weakest_heard is None:
        yield "The hits do not show how weak a source would have been heard."
        return
    heard = f"A source of {coverage.weakest_heard:.0f} dB would have been heard anywhere"
    if coverage.weakest_located is None:
        yield f"{heard}, but in some places none could be located."
    else:
        yield f"{heard}, and one of {coverage.weakest_located:.0f} dB located."


def _on_hidden(result: Reclustering) -> Iterator[str]:
    hidden = [
        f"zone {zone.id} ({zone.worst_grade} at worst) {CAUSE_IN_WORDS[zone.cause]}"
        for zone in result.hidden_zones
    ]
    if findings := result.hidden_findings:
        count = "a finding" if len(findings) == 1 else f"{len(findings)} findings"
        hidden.append(f"{count} ({findings[0].grade} at worst) rested on what is now excluded")
    if hidden:
        yield f"Not judged: {listed(hidden)}."
