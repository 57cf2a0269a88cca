/** An operator as a Node.js stream, a Web stream or an async iterable. Each takes a value only when its reader wants more. */
import type { Transform } from "node:stream";
import { type OperatorFunction, Subject } from "rxjs";

interface Stepper<Value, Result> {
  /** Both methods throw any error that the operator has reported. */
  push(value: Value): Result[];
  end(): Result[];
  free(): void;
}

function stepperOf<Value, Result>(operator: OperatorFunction<Value, Result>): Stepper<Value, Result> {
  const source = new Subject<Value>();
  const results: Result[] = [];
  const errors: unknown[] = [];
  const subscription = source
    .pipe(operator)
    .subscribe({ next: (result) => results.push(result), error: (error) => errors.push(error) });
  const after = (step: () => void): Result[] => {
    step();
    if (errors.length > 0) throw errors[0];
    return results.splice(0);
  };
  return {
    push: (value) => after(() => source.next(value)),
    end: () => after(() => source.complete()),
    free: () => subscription.unsubscribe(),
  };
}

/** Runs an operator over an iterable, for `for await`. */
export async function* iterate<Value, Result>(
  source: AsyncIterable<Value> | Iterable<Value>,
  operator: OperatorFunction<Value, Result>,
): AsyncGenerator<Result> {
  const stepper = stepperOf(operator);
  try {
    for await (const value of source) yield* stepper.push(value);
    yield* stepper.end();
  } finally {
    stepper.free();
  }
}

/** An operator for `pipeThrough`. */
export function toWebStream<Value, Result>(operator: OperatorFunction<Value, Result>): TransformStream<Value, Result> {
  const stepper = stepperOf(operator);
  const transformer: Transformer<Value, Result> & { cancel(): void } = {
    transform(value, controller) {
      for (const result of stepper.push(value)) controller.enqueue(result);
    },
    flush(controller) {
      for (const result of stepper.end()) controller.enqueue(result);
    },
    cancel: stepper.free,
  };
  return new TransformStream(transformer);
}

/** An operator as a Node.js stream in object mode. */
export function toNodeStream<Value, Result>(operator: OperatorFunction<Value, Result>): Transform {
  const stepper = stepperOf(operator);
  const pass = (stream: Transform, step: () => Result[], done: (error?: Error) => void): void => {
    try {
      for (const result of step()) stream.push(result);
    } catch (error) {
      done(error as Error);
      return;
    }
    done();
  };
  // An import of node:stream would be followed by a browser's bundler.
  return new (process.getBuiltinModule("node:stream").Transform)({
    objectMode: true,
    transform(value: Value, _, done) {
      pass(this, () => stepper.push(value), done);
    },
    flush(done) {
      pass(this, stepper.end, done);
    },
    destroy(error, done) {
      stepper.free();
      done(error);
    },
  });
}
