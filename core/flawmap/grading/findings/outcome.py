"""Completes a result on the zones with the findings, the channels and the final verdict."""

from dataclasses import replace

import msgspec

from flawmap.grading.findings.alerts import channel_alerts, finding_alerts
from flawmap.grading.findings.channels import Channels
from flawmap.grading.findings.memory import FindingMemory
from flawmap.grading.findings.verdict import final_verdict
from flawmap.grading.findings.wording import channels_in_words
from flawmap.results.channels import HitReport
from flawmap.results.grades import gravest
from flawmap.results.reclustering import Reclustering
from flawmap.tracking.identity import Register


def with_findings(
    result: Reclustering, register: Register, remembered: FindingMemory, channels: Channels | None
) -> Reclustering:
    """`remembered` has taken what the emission shows now, and notes what has been told."""
    grades = {zone.id: zone.grade for zone in result.zones}
    findings = remembered.listed(result.hosts | {zone: zone for zone in grades})
    report, t, warnings = HitReport(), result.t, result.warnings
    if channels:
        report = channels.report(with_findings={finding.channel for finding in findings})
        t = max((each for each in (t, channels.latest_time()) if each is not None), default=None)
        warnings = list(dict.fromkeys([*warnings, *channels.warnings()]))

    n = result.model_set.n
    alerts = [
        *result.alerts,
        *finding_alerts(remembered, grades, t, n),
        *channel_alerts(remembered, report.channels, t, n),
    ]
    if recovered := set(remembered.ever_dead).difference(channels.dead if channels else ()):
        names = channels_in_words(sorted(recovered))
        warnings = [*warnings, f"For part of the test, nothing was heard on {names}."]

    # An excluded time is no part of the test, so what was found in it does not count.
    earlier = [zone.worst for zone in register.zones if zone.hidden != "excluded_time"]
    result = msgspec.structs.replace(
        result,
        warnings=warnings,
        alerts=alerts,
        memory=register.write() | remembered.write(),
        t=t,
        findings=findings,
        hidden_findings=remembered.hidden(),
        hit_report=report,
        earlier_grade=gravest([*earlier, remembered.worst_grade()]),
    )
    verdict, reason = final_verdict(result, channels.unheard if channels else ())
    judgement = replace(result.judgement, verdict=verdict, reason=reason)
    return msgspec.structs.replace(result, judgement=judgement)
