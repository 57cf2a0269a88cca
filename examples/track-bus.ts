// Hides a fifth of each trip's GPS fixes, and measures how well they are recovered.
//   npx tsx examples/track-bus.ts [FILE]    a table with trip_id, timestamp, latitude and longitude; default: a made-up trip
import { loadGraph, readTable } from "tapline/io";
import { fitNoise, kalmanFilter, kalmanSmooth } from "tapline/track";

const METRES_PER_DEGREE = 111_200;
const isHidden = (row) => row % 5 === 3;

async function readTrips(path) {
  const { channels, time } = await readTable(path, { columns: ["trip_id", "latitude", "longitude"] });
  const [ids, ...places] = channels;
  return [...new Set(ids)].map((id) => {
    const ofTrip = (values) => values.filter((_, row) => ids[row] === id);
    return { time: ofTrip(time), fixes: places.map(ofTrip) };
  });
}

function madeUpTrip() {
  const time = Float64Array.from({ length: 300 }, (_, row) => 10 * row + 4 * Math.sin(row * row));
  const jitter = (phase) => 5e-5 * Math.sin(phase * phase);
  const latitude = time.map((seconds, row) => 53.4 + 0.006 * Math.sin(seconds / 90) + jitter(row + 0.3));
  return { time, fixes: [latitude, time.map((seconds, row) => -2.9 + 8e-5 * seconds + jitter(row + 0.7))] };
}

const trips = process.argv[2] ? await readTrips(process.argv[2]) : [madeUpTrip()];
const shown = ({ fixes }) => fixes.map((values) => values.map((value, row) => (isHidden(row) ? Number.NaN : value)));

// A bus stops and turns, so its velocity does not last. How long it does is chosen, like the noise, by the likelihood of
// the fixes that are not hidden. For the fit the trips are joined, each from time 0, and the filter restarts between them.
const joined = (valuesOf) => trips.flatMap((trip) => [...valuesOf(trip)]);
const recording = [0, 1].map((axis) => joined((trip) => shown(trip)[axis]));
const tripTime = joined(({ time }) => time.map((seconds) => seconds - time[0]));
const [{ model }] = [10, 30, 100, 300]
  .map((persistence) =>
    fitNoise(recording, { model: { preset: "gps", persistence }, time: tripTime, backwards: "restart" }),
  )
  .sort((a, b) => b.logLikelihood - a.logLikelihood);
console.log(
  `Fitted: measurementNoise ${model.measurementNoise.toFixed(1)}, processNoise ${model.processNoise.toFixed(2)}, persistence ${model.persistence}`,
);

const { id, type, ...readyMade } = loadGraph("gps-track").nodes[0];
const tracked =
  (method, params = { model }) =>
  (trip) => {
    const { latitude, longitude } = method(shown(trip), { ...params, time: trip.time }).state;
    return [latitude, longitude];
  };
const methods = {
  smoother: tracked(kalmanSmooth),
  filter: tracked(kalmanFilter),
  "gps-track --smooth": tracked(kalmanSmooth, readyMade),
  "gps-track": tracked(kalmanFilter, readyMade),
  "last position": ({ fixes }) => fixes.map((values) => values.map((_, row) => values[Math.max(0, row - 1)])),
};

function errorsAtHidden({ fixes: [latitude, longitude] }, estimate) {
  const metres = (row) =>
    METRES_PER_DEGREE *
    Math.hypot(
      estimate[0][row] - latitude[row],
      (estimate[1][row] - longitude[row]) * Math.cos((latitude[row] * Math.PI) / 180),
    );
  return [...latitude.keys()].filter(isHidden).map(metres);
}

for (const [name, method] of Object.entries(methods)) {
  const errors = trips.flatMap((trip) => errorsAtHidden(trip, method(trip))).sort((a, b) => a - b);
  const rms = Math.sqrt(errors.reduce((sum, error) => sum + error * error, 0) / errors.length);
  console.log(
    `${name.padEnd(18)} ${rms.toFixed(1)} m rms, ${errors[errors.length >> 1].toFixed(1)} m median, at ${errors.length} hidden fixes`,
  );
}
