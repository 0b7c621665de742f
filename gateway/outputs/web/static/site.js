// The cards that the overview and a transformer's page share.

import { card, h } from "./dom.js";
import { badge, moment } from "./words.js";

const NAMES = { modbus: "Modbus", opcua: "OPC UA", mqtt: "MQTT", iec61850: "IEC 61850", web: "Web" };

export function eventsCard({ data, failed }, withIds) {
  const rows = (data?.events ?? []).toReversed().map((event) =>
    h(
      "tr",
      {},
      h("td", { class: "when" }, moment(event.time)),
      h(
        "td",
        {},
        event.severity !== "info" && [badge(event.severity === "alarm" ? "alarm" : "fault", event.severity), " "],
        withIds && event.transformer && `${event.transformer}: `,
        event.message,
      ),
    ),
  );
  const empty = failed ? badge("fault", "The events cannot be read") : data ? "None yet." : "Loading…";
  const list = h("div", { class: "scroll", tabindex: 0 }, h("table", {}, h("tbody", {}, rows)));
  return card("events", "Events", rows.length ? list : h("p", { class: "note" }, empty));
}

export function linksCard(state) {
  const row = (name, { ok, detail }) =>
    h(
      "tr",
      {},
      h("th", { scope: "row" }, name),
      h("td", {}, !state.fresh ? "unknown" : ok ? "up" : badge("fault", "down")),
      h("td", { class: "note" }, detail),
    );
  const failingFirst = (group) => Object.entries(group).sort(([, a], [, b]) => a.ok - b.ok);
  const rows = [
    failingFirst(state.protocols).map(([name, health]) => row(NAMES[name] ?? name, health)),
    failingFirst(state.devices).map(([name, health]) => row(`Device ${name}`, health)),
  ];
  return card("links", "Protocols and devices", h("div", { class: "scroll", tabindex: 0 }, h("table", {}, h("tbody", {}, rows))));
}
