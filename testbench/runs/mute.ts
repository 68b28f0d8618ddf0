import { muteDirectOutput } from '../../threads/direct-output.js';

/** A test runner's console does not write through `process.stdout`. */
const CONSOLE_METHODS = ['log', 'info', 'debug', 'warn', 'error', 'table', 'dir', 'trace'];

let holders = 0;
let restorers: (() => void)[] = [];

function silence(owner: object, method: string): () => void {
  const own = Object.getOwnPropertyDescriptor(owner, method);
  const discard = (...parameters: unknown[]): boolean => {
    const done = parameters.at(-1);
    if (method === 'write' && typeof done === 'function') process.nextTick(done);
    return true;
  };
  Object.defineProperty(owner, method, { value: discard, configurable: true, writable: true });
  return () => void (own ? Object.defineProperty(owner, method, own) : Reflect.deleteProperty(owner, method));
}

/** Drops all that this thread prints until the returned function is called. Calls may overlap. */
export function mute(): () => void {
  if (holders++ === 0) {
    muteDirectOutput(true);
    restorers = [
      ...CONSOLE_METHODS.map((method) => silence(console, method)),
      ...[process.stdout, process.stderr].map((stream) => silence(stream, 'write')),
    ];
  }
  return () => {
    if (--holders > 0) return;
    muteDirectOutput(false);
    for (const restore of restorers) restore();
  };
}
