/** Rotations as unit quaternions (w, x, y, z), and as matrices by rows. Nothing here allocates. */

export const DEGREE = Math.PI / 180;

/** Below this squared angle, the series for the half angle's sine and cosine are exact to 1e-12. */
const SMALL_SQUARED_ANGLE = 0.01;

/**
 * out = q·(the rotation about `vector` by its length θ in radians), which turns q in its own frame. That rotation is
 * (cos θ/2, vector·sin(θ/2) / θ). With `inWorld` the product is the other way round. `out` may be `q`.
 */
export function turn(out: Float64Array, q: Float64Array, vector: Float64Array, inWorld: boolean): void {
  let x = vector[0];
  let y = vector[1];
  let z = vector[2];
  const squared = x * x + y * y + z * z;
  let sin = 1 / 2 - squared * (1 / 48 - squared * (1 / 3840));
  let cos = 1 - squared * (1 / 8 - squared * (1 / 384 - squared * (1 / 46080)));
  if (squared > SMALL_SQUARED_ANGLE) {
    const angle = Math.sqrt(squared);
    sin = Math.sin(angle / 2) / angle;
    cos = Math.cos(angle / 2);
  }
  const qw = q[0];
  const qx = q[1];
  const qy = q[2];
  const qz = q[3];
  // One Newton step towards unit length stops rounding errors from adding up.
  const scale = 1.5 - 0.5 * (qw * qw + qx * qx + qy * qy + qz * qz);
  const side = inWorld ? -1 : 1;
  cos *= scale;
  x *= sin * scale;
  y *= sin * scale;
  z *= sin * scale;
  out[0] = qw * cos - qx * x - qy * y - qz * z;
  out[1] = qw * x + qx * cos + side * (qy * z - qz * y);
  out[2] = qw * y + qy * cos + side * (qz * x - qx * z);
  out[3] = qw * z + qz * cos + side * (qx * y - qy * x);
}

export function toMatrix(out: Float64Array, q: Float64Array): void {
  const w = q[0];
  const x = q[1];
  const y = q[2];
  const z = q[3];
  out[0] = 1 - 2 * (y * y + z * z);
  out[1] = 2 * (x * y - w * z);
  out[2] = 2 * (x * z + w * y);
  out[3] = 2 * (x * y + w * z);
  out[4] = 1 - 2 * (x * x + z * z);
  out[5] = 2 * (y * z - w * x);
  out[6] = 2 * (x * z - w * y);
  out[7] = 2 * (y * z + w * x);
  out[8] = 1 - 2 * (x * x + y * y);
}

/** out = matrix·vector. */
export function rotate(out: Float64Array, matrix: Float64Array, vector: Float64Array): void {
  const x = vector[0];
  const y = vector[1];
  const z = vector[2];
  out[0] = matrix[0] * x + matrix[1] * y + matrix[2] * z;
  out[1] = matrix[3] * x + matrix[4] * y + matrix[5] * z;
  out[2] = matrix[6] * x + matrix[7] * y + matrix[8] * z;
}

/** Replaces `vector` by the rotation vector of the shortest turn that would point it up, along z. */
export function turnUpwards(vector: Float64Array): void {
  const x = vector[0];
  const y = vector[1];
  const across = Math.sqrt(x * x + y * y);
  const angle = Math.atan2(across, vector[2]);
  vector[0] = across > 0 ? (angle * y) / across : angle;
  vector[1] = across > 0 ? (-angle * x) / across : 0;
  vector[2] = 0;
}

/** Writes the rotation with no yaw under which `up` points along z: a pitch about y after a roll about x. */
export function fromUp(out: Float64Array, up: Float64Array): void {
  const halfRoll = Math.atan2(up[1], up[2]) / 2;
  const halfPitch = Math.atan2(-up[0], Math.sqrt(up[1] * up[1] + up[2] * up[2])) / 2;
  out[0] = Math.cos(halfPitch) * Math.cos(halfRoll);
  out[1] = Math.cos(halfPitch) * Math.sin(halfRoll);
  out[2] = Math.sin(halfPitch) * Math.cos(halfRoll);
  out[3] = -Math.sin(halfPitch) * Math.sin(halfRoll);
}

class Norm {
  squared = Number.NaN;
  length = Number.NaN;
}
const norm = new Norm();

/** A vector's length, valid until the next call. A number that was returned would go on the heap unless V8 inlined this. */
export function normOf(v: Float64Array): Readonly<Norm> {
  norm.squared = v[0] * v[0] + v[1] * v[1] + v[2] * v[2];
  norm.length = Math.sqrt(norm.squared);
  return norm;
}
