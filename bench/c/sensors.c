// Plain C for the sensor rows of the `field` suite. It prints the best nanoseconds a frame of each, as JSON.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { FRAMES = 4096, MAX_AXES = 9, WINDOW = 51, TERMS = 4, SECTIONS = 4 };

double stamps[FRAMES + WINDOW], input[MAX_AXES][FRAMES + WINDOW], output[MAX_AXES][FRAMES];
struct { double b0, b1, b2, a1, a2; } biquads[SECTIONS];

// An order-8 cascade in transposed direct form II, with coefficients that are not known when it is compiled.
static void cascade(int axes) {
  double first[SECTIONS] = {0}, second[SECTIONS] = {0};
  for (int frame = 0; frame < FRAMES; frame++) {
    double x = input[0][frame];
    for (int k = 0; k < SECTIONS; k++) {
      double y = biquads[k].b0 * x + first[k];
      first[k] = biquads[k].b1 * x + second[k] - biquads[k].a1 * y;
      second[k] = biquads[k].b2 * x - biquads[k].a2 * y;
      x = y;
    }
    output[axes - 1][frame] = x;
  }
}

// The value at the centre of a cubic least-squares fit, by the normal equations. All axes share the weights.
static void local_fit(int axes) {
  for (int frame = 0; frame < FRAMES; frame++) {
    const double *times = stamps + frame;
    double place[WINDOW], sums[2 * TERMS - 1] = {WINDOW}, per_half = 2 / (times[WINDOW - 1] - times[0]);
    for (int k = 0; k < WINDOW; k++) {
      double power = place[k] = (times[k] - times[WINDOW / 2]) * per_half;
      for (int order = 1; order < 2 * TERMS - 1; order++, power *= place[k]) sums[order] += power;
    }

    // Eliminating from the highest power down leaves the first row of the inverse to one forward pass.
    double normal[TERMS][TERMS], polynomial[TERMS];
    for (int i = 0; i < TERMS; i++)
      for (int j = 0; j < TERMS; j++) normal[i][j] = sums[i + j];
    for (int pivot = TERMS - 1; pivot > 0; pivot--) {
      double inverse = 1 / normal[pivot][pivot];
      for (int j = 0; j < pivot; j++) normal[pivot][j] *= inverse;
      for (int i = 0; i < pivot; i++)
        for (int j = 0; j < pivot; j++) normal[i][j] -= normal[i][pivot] * normal[pivot][j];
    }
    polynomial[0] = 1 / normal[0][0];
    for (int i = 1; i < TERMS; i++) {
      polynomial[i] = 0;
      for (int j = 0; j < i; j++) polynomial[i] -= normal[i][j] * polynomial[j];
    }

    double weights[WINDOW];
    for (int k = 0; k < WINDOW; k++) {
      weights[k] = polynomial[TERMS - 1];
      for (int i = TERMS - 2; i >= 0; i--) weights[k] = weights[k] * place[k] + polynomial[i];
    }
    for (int axis = 0; axis < axes; axis++) {
      double total = 0;
      for (int k = 0; k < WINDOW; k++) total += weights[k] * input[axis][frame + k];
      output[axis][frame] = total;
    }
  }
}

// A constant-velocity Kalman filter with unit noises, in covariance form. All axes share the gains.
static void tracker(int axes) {
  double x[MAX_AXES] = {0}, v[MAX_AXES] = {0}, pxx = 1, pxv = 0, pvv = 1;
  for (int frame = 0; frame < FRAMES; frame++) {
    double dt = stamps[frame + 1] - stamps[frame];
    pxx += dt * (2 * pxv + dt * (pvv + dt / 3));
    pxv += dt * (pvv + dt / 2);
    pvv += dt;
    double inverse = 1 / (pxx + 1), gain_x = pxx * inverse, gain_v = pxv * inverse;
    pvv -= gain_v * pxv;
    pxx = gain_x;
    pxv = gain_v;
    for (int axis = 0; axis < axes; axis++) {
      double predicted = x[axis] + dt * v[axis], residual = input[axis][frame] - predicted;
      v[axis] += gain_v * residual;
      output[axis][frame] = x[axis] = predicted + gain_x * residual;
    }
  }
}

static double nanoseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e9 + now.tv_nsec;
}

// The pointer is volatile so that the compiler cannot specialise the work for its number of axes.
static double fastest(void (*volatile work)(int), int axes) {
  double best = INFINITY;
  for (int round = 0; round < 300; round++) {
    double start = nanoseconds();
    work(axes);
    best = fmin(best, nanoseconds() - start);
  }
  return best / FRAMES;
}

int main(void) {
  for (int k = 0; k < SECTIONS; k++) {
    biquads[k].b0 = biquads[k].b2 = 0.2 + drand48() / 10;
    biquads[k].b1 = drand48() / 2;
    biquads[k].a1 = -drand48();
    biquads[k].a2 = drand48() / 2;
  }
  for (int frame = 0; frame < FRAMES + WINDOW; frame++) {
    stamps[frame] = (frame + 0.4 * drand48()) / 100;
    for (int axis = 0; axis < MAX_AXES; axis++) input[axis][frame] = drand48() - 0.5;
  }
  printf("{\"cascade\": %g, \"savgol\": %g, \"savgol9\": %g, \"kalman9\": %g}\n", fastest(cascade, 1), fastest(local_fit, 1),
         fastest(local_fit, MAX_AXES), fastest(tracker, MAX_AXES));
}
