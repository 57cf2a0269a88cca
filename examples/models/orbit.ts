// A Keplerian orbit seen by radar, after Yong and Shen, "On-line tracking of six orbital elements of a thrust maneuvering
// space vehicle". Miles, seconds and radians.
export const MU = 95629.5;
const EARTH_RADIUS = 3963.2;
const DEGREE = Math.PI / 180;

/** The semi-major axis, the eccentricity, the eccentric anomaly at time 0 and now, and three angles of orientation. */
export const STATES = ["a", "e", "E0", "E", "node", "inclination", "perigee"];
export const READING_DEVIATIONS = [0.5, 0.5, 0.5, 2.5, 2.5, 2.5, 0.1];
export const BURN_SECONDS = 600;

const orbit = (radii, e, anomaly, perigee) => [
  radii * EARTH_RADIUS,
  e,
  ...[anomaly, anomaly, 45, 30, perigee].map((degrees) => degrees * DEGREE),
];
export const BEFORE_BURN = orbit(1.5, 0.3, 15, 15);
export const AFTER_BURN = orbit(1.65, 0.35, 8 + 14 / 60, 24 + 11 / 60);
export const FIRST_GUESS = BEFORE_BURN.map(
  (value, i) => value * ([1.01, 1.03][i] ?? 1) + [0, 0, 0.01, 0.01, 0.01, -0.01, 0.01][i],
);

/** Solves Kepler's equation by Newton's method. One Euler step would drift enough to look like a manoeuvre. */
export function transition(x, seconds) {
  const [a, e, , before] = x;
  const meanAnomaly = before - e * Math.sin(before) + Math.sqrt(MU / a ** 3) * seconds;
  let E = before;
  for (let round = 0; round < 12; round++) E -= (E - e * Math.sin(E) - meanAnomaly) / (1 - e * Math.cos(E));
  return x.with(3, E);
}

/** The position, the velocity times the distance, and the clock. */
export function measure([a, e, E0, E, node, inclination, perigee]) {
  const turn = ([x, y], angle) => [
    x * Math.cos(angle) - y * Math.sin(angle),
    x * Math.sin(angle) + y * Math.cos(angle),
  ];
  const inSpace = (inPlane) => {
    const [x, y] = turn(inPlane, perigee);
    return [...turn([x, y * Math.cos(inclination)], node), y * Math.sin(inclination)];
  };
  const flattening = Math.sqrt(1 - e * e);
  return [
    ...inSpace([a * (Math.cos(E) - e), a * flattening * Math.sin(E)]),
    ...inSpace([-Math.sqrt(MU * a) * Math.sin(E), Math.sqrt(MU * a) * flattening * Math.cos(E)]),
    Math.sqrt(a ** 3 / MU) * (E - E0 - e * (Math.sin(E) - Math.sin(E0))),
  ];
}

export const trueState = (seconds) => transition(seconds <= BURN_SECONDS ? BEFORE_BURN : AFTER_BURN, seconds);
