import { checkKeys, isBytes } from '../../hw/support/checks.js';
import { isUrl } from '../../threads/realm.js';
import { exportName } from '../../threads/user-module.js';
import type { Scheduler } from '../../threads/scheduler.js';
import { Slot } from '../../threads/thread-table.js';
import { ErrnoError, errnoName, messageOf } from './errno-error.js';
import { EFAULT, EINVAL, EPERM } from './errno.js';
import type { Recorder } from './recorder.js';

type AnyFunction = (...parameters: never[]) => unknown;
type ReturningNull<Family> = {
  [Name in keyof Family]: Family[Name] extends (...parameters: never[]) => infer Result
    ? null extends Result
      ? Name
      : never
    : never;
}[keyof Family];

/** What each call returns on failure, where that is not -1. Every call that can return null must be listed. */
export type FailureValues<Family> = Record<ReturningNull<Family>, null> & Partial<Record<keyof Family, unknown>>;

/** By call and position: how a report or a trace shows a number that stands for named flags. */
export type ArgumentNames = Record<string, Record<number, (value: number) => string>>;

/** The public methods of a family of calls, free of `this`. */
export type Calls<Family> = { readonly [Name in keyof Family]: Family[Name] };

/** Why a thread's last failed call failed. */
export interface CallOutcome {
  errno: number;
  lastError: string;
}

interface Method {
  name: string;
  method: AnyFunction;
  failure: unknown;
}

const NO_NAMES = {};
/** By prototype, since every thread of every machine exposes the same families. */
const knownMethods = new Map<object, Method[]>();

function methodsOf(family: object, failures: Record<string, unknown>): Method[] {
  const prototype = Object.getPrototypeOf(family) as Record<string, AnyFunction>;
  let methods = knownMethods.get(prototype);
  if (methods) return methods;
  methods = Object.getOwnPropertyNames(prototype)
    .filter((name) => name !== 'constructor')
    .map((name) => ({ name, method: prototype[name], failure: name in failures ? failures[name] : -1 }));
  knownMethods.set(prototype, methods);
  return methods;
}

/**
 * The C-style edge of the kernel, one for each thread. Inside, failures are thrown; here they become a
 * return value and `errno`. Each call is also where a thread can be switched out, interrupted or stopped.
 */
export class Edge {
  readonly outcome: CallOutcome = { errno: 0, lastError: '' };
  private depth = 0;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly recorder: Recorder | undefined,
  ) {}

  get errno(): number {
    return this.outcome.errno;
  }

  set errno(value: number) {
    this.outcome.errno = value;
  }

  get lastError(): string {
    return this.outcome.lastError;
  }

  set lastError(value: string) {
    this.outcome.lastError = value;
  }

  /** Turns each method of `family` into a kernel call, and adds it to `calls`. Its helpers must be `#private`. */
  expose<Family extends object, Earlier extends object = object>(
    family: Family,
    failures: FailureValues<Family>,
    { names = NO_NAMES, calls = {} as Earlier }: { names?: ArgumentNames; calls?: Earlier } = {},
  ): Earlier & Calls<Family> {
    for (const { name, method, failure } of methodsOf(family, failures)) {
      (calls as Record<string, unknown>)[name] = this.wrap(name, method, failure, names[name], family);
    }
    return calls as Earlier & Calls<Family>;
  }

  wrap<Parameters extends unknown[], Result, Failure>(
    name: string,
    body: (...parameters: Parameters) => Result,
    failure: Failure,
    names: ArgumentNames[string] = NO_NAMES,
    owner?: object,
  ): (...parameters: Parameters) => Result | Failure {
    const { recorder } = this;
    const run = recorder ? recorded(recorder, name, body.bind(owner), names) : body;
    return (...parameters) => {
      this.enter();
      try {
        return run.apply(owner, parameters);
      } catch (error) {
        this.fail(error);
        return failure;
      } finally {
        if (--this.depth === 0) this.scheduler.table.set(this.scheduler.slot, Slot.IN_KERNEL, 0);
      }
    };
  }

  /** Sets `errno` and `lastError`. Anything but an `ErrnoError` is thrown on: our own bug must not pass for EIO. */
  fail(error: unknown): void {
    if (!(error instanceof ErrnoError)) throw error;
    this.errno = error.errno;
    this.lastError = error.message;
  }

  /** Runs an interrupt handler, whose failed calls are none of the interrupted code's business. */
  preservingErrno(handler: () => void): void {
    const { errno, lastError } = this;
    try {
      handler();
    } finally {
      Object.assign(this, { errno, lastError });
    }
  }

  private enter(): void {
    const { scheduler } = this;
    if (this.depth === 0) {
      scheduler.step();
      scheduler.throwIfHalted();
      scheduler.takeInterrupt();
      scheduler.table.set(scheduler.slot, Slot.IN_KERNEL, 1);
    }
    this.depth++;
  }
}

function recorded<Parameters extends unknown[], Result>(
  recorder: Recorder,
  name: string,
  body: (...parameters: Parameters) => Result,
  names: ArgumentNames[string],
): (...parameters: Parameters) => Result {
  const showArgument = (value: unknown, at: number): string =>
    at in names && Number.isInteger(value) && (value as number) >= 0 ? names[at](value as number) : show(value);
  return (...parameters) => {
    recorder.callBegan(`${name}(${parameters.map(showArgument).join(', ')})`);
    try {
      const result = body(...parameters);
      recorder.callEnded(result === undefined ? '' : `= ${show(result)}`);
      return result;
    } catch (error) {
      const how =
        error instanceof ErrnoError
          ? `failed with ${errnoName(error.errno)}`
          : `threw ${(error as Error | undefined)?.name}`;
      recorder.callEnded(how);
      throw error;
    }
  };
}

/** Short, and the same in every run: no addresses and no host paths. */
export function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'function') return 'function';
  if (typeof value !== 'object' || value === null) return String(value);
  if (ArrayBuffer.isView(value)) return `${value.byteLength} bytes`;
  if (isUrl(value)) return `#${exportName(value)}`;
  if ('name' in value && typeof value.name === 'string') return value.name;
  return 'tid' in value ? `thread ${value.tid as number}` : '{…}';
}

/** The names of the flags in `value`, and what is left of it as a number. An earlier flag takes its bits first. */
export function nameFlags(value: number, flags: Record<string, number>): string[] {
  const names = [];
  for (const [name, bits] of Object.entries(flags)) {
    if ((value & bits) !== bits) continue;
    names.push(name);
    value -= bits;
  }
  return value === 0 ? names : [...names, `0x${value.toString(16)}`];
}

export function checkInteger(name: string, value: unknown, least = 0, most = Number.MAX_SAFE_INTEGER): number {
  if (Number.isInteger(value) && (value as number) >= least && (value as number) <= most) return value as number;
  const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
  throw new ErrnoError(EINVAL, `${name} must be a whole number ${range}, not ${show(value)}`);
}

/** `checkKeys` for a kernel call, which fails the C way. */
export function checkFields(name: string, value: unknown, known: readonly string[]): void {
  try {
    checkKeys(name, value, known);
  } catch (error) {
    throw new ErrnoError(EINVAL, messageOf(error));
  }
}

/** A buffer that is too short is what a bad pointer is to C. */
export function checkBuffer(buffer: unknown, bytes = 0): asserts buffer is Uint8Array {
  if (!(buffer instanceof Uint8Array || isBytes(buffer)))
    throw new ErrnoError(EFAULT, `the buffer must be a Uint8Array, not ${show(buffer)}`);
  if (buffer.length < bytes)
    throw new ErrnoError(EFAULT, `the buffer holds ${buffer.length} bytes, but ${bytes} are needed`);
}

export function refuseInInterrupt(scheduler: Scheduler): void {
  if (scheduler.inInterrupt) throw new ErrnoError(EPERM, 'this call may block, which an interrupt handler must not');
}
