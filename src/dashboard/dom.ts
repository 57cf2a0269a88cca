/** Small builders for the page. Text only ever becomes a text node, so no name can turn into markup. */
import { brief } from "../check/wording.js";

type Child = Node | string | undefined | false;
type Attributes = Record<string, string | number | undefined>;

function fill<Made extends Element>(made: Made, attributes: Attributes, children: readonly Child[]): Made {
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined) made.setAttribute(name, String(value));
  made.append(...children.filter((child) => child !== undefined && child !== false));
  return made;
}

export const html = <Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] => fill(document.createElement(tag), attributes, children);

export const svg = (tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function button(label: string, onClick: () => void): HTMLButtonElement {
  return Object.assign(html("button", { type: "button" }, label), { onclick: onClick });
}

export const panel = (title: string, tools: readonly Child[], ...children: Child[]): HTMLElement =>
  html(
    "section",
    { class: "panel", "aria-label": title },
    html("div", { class: "bar" }, html("h2", {}, title), ...tools),
    ...children,
  );

export const key = (kind: string, label = kind): HTMLElement => html("span", { class: `key ${kind}` }, label);

export function seconds(value: number): string {
  if (value === 0 || value >= 1) return `${brief(value, 3)} s`;
  return value >= 1e-3 ? `${brief(value * 1e3, 3)} ms` : `${brief(value * 1e6, 3)} µs`;
}

export const hertz = (value: number): string =>
  value >= 1000 ? `${brief(value / 1000, 4)} kHz` : `${brief(value, 3)} Hz`;
export const percent = (share: number): string => (share > 0 && share < 1e-4 ? "< 0.01%" : `${brief(100 * share, 2)}%`);
