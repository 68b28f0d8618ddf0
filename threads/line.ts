import { MessageChannel, receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import type { Request } from './protocol.js';

/** @internal One end of a worker's line to the supervisor. `answered` is set to 1 once a reply is on the port. */
export interface Line {
  port: MessagePort;
  answered: Int32Array;
}

/** @internal */
export interface SupervisorData {
  line: Line;
  /** What a worker is started on at once, before any thread asks for it. */
  firstEntry: string | undefined;
}

/** @internal */
export interface WorkerData {
  line: Line;
  /** Set just before a thread ends, when its worker is about to be free. */
  ending: Int32Array;
}

/** A request, and whether its sender waits for the reply. */
type Message = [request: Request, waits: boolean];

/** @internal */
export function openLine(): [Line, Line] {
  const { port1, port2 } = new MessageChannel();
  const answered = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  return [
    { port: port1, answered },
    { port: port2, answered },
  ];
}

/** @internal */
export function tell({ port }: Line, request: Request): void {
  port.postMessage([request, false] satisfies Message);
}

/** @internal Blocks until the reply comes. */
export function ask({ port, answered }: Line, request: Request, timeoutMs = Infinity): unknown {
  Atomics.store(answered, 0, 0);
  port.postMessage([request, true] satisfies Message);
  // The notice of an earlier reply may come late, and wake this wait.
  while (Atomics.load(answered, 0) === 0) {
    if (Atomics.wait(answered, 0, 0, timeoutMs) === 'timed-out') throw new Error('the thread supervisor did not start');
  }
  return receiveMessageOnPort(port)?.message;
}

/** @internal */
export function serve({ port, answered }: Line, answer: (request: Request) => unknown): void {
  port.on('message', ([request, waits]: Message) => {
    const reply = answer(request);
    if (!waits) return;
    port.postMessage(reply);
    Atomics.store(answered, 0, 1);
    Atomics.notify(answered, 0);
  });
}
