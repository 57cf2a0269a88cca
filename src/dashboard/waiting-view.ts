/** A posted stream whose readings are held until its rate is known. */
import { interval, type Subscription } from "rxjs";
import type { Client } from "../hosts/client/client.js";
import type { StreamSummary } from "../streams/messages/protocol.js";
import { html } from "./dom.js";
import { Scope } from "./scope.js";

const POLL_MS = 500;

/** Fills `main`, until the subscription that it gives is ended. */
export function showWaiting(main: HTMLElement, client: Client, summary: StreamSummary): Subscription {
  const { stream, channels, names, waiting } = summary;
  const scope = new Scope(client, { stream, channels, nodes: [], inputs: {}, outputs: { out: { channels, names } } });
  const reason = html("p", { role: "status" }, `These readings have not been through the graph yet. ${waiting}`);
  main.replaceChildren(
    html(
      "div",
      { class: "column" },
      html("section", { class: "panel" }, html("div", { class: "bar" }, html("h3", {}, stream)), reason),
      scope.element,
    ),
  );
  const work = interval(POLL_MS).subscribe(() => scope.recall());
  work.add(scope.animate());
  work.add(() => scope.close());
  return work;
}
