import uPlot from "uplot";

/** A colour of the theme, read when it is drawn. */
export const colour = (name: string) => (): string =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export function axis(options: uPlot.Axis = {}): uPlot.Axis {
  const line = { stroke: colour("line"), width: 1 };
  return {
    stroke: colour("faint"),
    font: "11px system-ui, sans-serif",
    grid: line,
    ticks: { show: false },
    ...options,
  };
}

/** A plot that is as wide as `holder`. */
export function chart(holder: HTMLElement, options: Omit<uPlot.Options, "width">): uPlot {
  const plot = new uPlot({ width: 300, legend: { show: false }, ...options }, [[]], holder);
  const observer = new ResizeObserver(() => plot.setSize({ width: holder.clientWidth, height: options.height }));
  observer.observe(holder);
  plot.hooks.destroy = [() => observer.disconnect()];
  return plot;
}
