// Alarms that wait for someone, the list of alerts, and acknowledging them.

import { change } from "./api.js";
import { byId, html, setText, update } from "./dom.js";
import { ask, signer } from "./forms.js";
import { MARKS, counted, moment, plain } from "./wording.js";

function text(alert, view) {
  const name = view && [...view.clusters, ...view.former_clusters].find((zone) => zone.id === alert.cluster)?.name;
  return `${alert.grade === "critical" ? `${MARKS.critical} ` : ""}${name ? `${name}: ` : ""}${plain(alert.message)}`;
}

const button = (alert) => html("button", { "data-alert": alert.id }, "Acknowledge");

export function showAlerts({ alerts, alarms, now }) {
  const [newest, others] = [alarms.at(-1), alarms.length - 1];
  update(byId("alarms"), newest
    ? [html("div", {}, html("span", {}, `${moment(newest.t)} ${text(newest, now?.view)}`), others ? `and ${others} more` : "", button(newest))]
    : []);

  const older = alarms.filter((alarm) => alarm.id < (alerts[0]?.id ?? 0));
  const items = [...older, ...alerts].reverse().map((alert) => {
    const { by, at, note } = alert.acknowledged ?? {};
    return html("li", { class: alert.alarm ? "critical" : "" },
      html("span", { class: "note" }, `${moment(alert.t)} `), text(alert, now?.view),
      by ? html("p", { class: "note written" }, `Acknowledged by ${by}, ${moment(at)}${note ? `: ${note}` : ""}`) : alert.alarm ? button(alert) : "");
  });
  update(byId("alerts"), items.length ? items : [html("li", { class: "note" }, "None.")]);
}

export function acknowledge({ stream, alerts, alarms, now }, id, done) {
  const alert = [...alarms, ...alerts].find((found) => found.id === id);
  const others = alarms.filter((alarm) => alarm.id !== id); // not those that come while the dialog is open
  setText("acknowledged-text", text(alert, now.view));
  byId("acknowledge-all").hidden = !others.length;
  byId("acknowledge-all").firstChild.textContent = `Also the ${counted(others.length, "other alarm")}`;
  ask("acknowledge-dialog", { by: signer.get() }, async ({ by, note, all }) => {
    signer.set(by);
    for (const each of all ? [alert, ...others] : [alert]) {
      await change("POST", `alerts/${each.id}/acknowledge`, { stream }, { by, note });
    }
    done();
  });
}
