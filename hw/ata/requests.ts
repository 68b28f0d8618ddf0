import type { AsyncCalls, Media } from '../media/media.js';
import { SECTOR_SIZE } from '../protocol/registers.js';
import type { DriveState } from '../state/layout.js';

/** Thrown by a step that needs an answer still to come. The step has changed nothing, and is run again later. */
export const NOT_YET = new Error('the medium has not answered yet');

interface Request {
  readonly kind: 'read' | 'write' | 'flush';
  readonly lba: number;
  readonly end: number;
  answer?: { value: unknown } | { error: unknown };
}

function valueOf({ answer }: Request): unknown {
  if (!answer) throw NOT_YET;
  if ('error' in answer) throw answer.error;
  return answer.value;
}

/**
 * What the running command has asked of an asynchronous medium, offered to the drive as a synchronous one. The drive
 * counts nothing as done before its answer has come, so none of this is in a save state: a loaded one asks again.
 */
export class Requests implements Media {
  /** Resolves when every request has its answer, or has been dropped. */
  wait: Promise<void> | undefined;
  private endWait: (() => void) | undefined;
  private live: Request[] = [];

  constructor(
    readonly sectors: number,
    private readonly calls: AsyncCalls,
    private readonly drive: DriveState,
    private readonly onAnswered: () => void,
  ) {}

  read(lba: number, count: number, into: Uint8Array): void {
    const request = this.fetch(lba);
    const start = (lba - request.lba) * SECTOR_SIZE;
    into.set((valueOf(request) as Uint8Array).subarray(start, start + count * SECTOR_SIZE));
  }

  write(lba: number, count: number, from: Uint8Array): void {
    const parts = this.send(lba, from);
    parts.forEach(valueOf);
    // A later write to these sectors brings other data.
    this.live = this.live.filter((request) => !parts.includes(request) || request.end > lba + count);
  }

  flush(): void {
    valueOf(this.find('flush', 0) ?? this.ask('flush', 0, 1, this.calls.flush()));
  }

  /** Asks for the command's sectors from `lba` to its end in one piece, unless that has been done. */
  fetch(lba: number): Request {
    const end = this.drive.lba + this.drive.sectors;
    return this.find('read', lba) ?? this.ask('read', lba, end, this.calls.read(lba, end - lba));
  }

  /** Sends what has not been sent of these sectors. A DMA that is tried again may bring more of them, or fewer. */
  send(lba: number, from: Uint8Array): Request[] {
    const end = lba + from.length / SECTOR_SIZE;
    const parts = [];
    for (let at = lba; at < end; at = parts[parts.length - 1].end) {
      const rest = from.subarray((at - lba) * SECTOR_SIZE);
      parts.push(this.find('write', at) ?? this.ask('write', at, end, this.calls.write(at, rest)));
    }
    return parts;
  }

  awaitAll(): void {
    if (this.wait) throw NOT_YET;
  }

  /** Forgets every request, so that a late answer changes nothing. */
  drop(): void {
    this.live = [];
    this.stopWaiting();
  }

  private find(kind: Request['kind'], lba: number): Request | undefined {
    return this.live.find((request) => request.kind === kind && request.lba <= lba && lba < request.end);
  }

  private ask(kind: Request['kind'], lba: number, end: number, promise: Promise<unknown>): Request {
    const request: Request = { kind, lba, end };
    this.live.push(request);
    this.wait ??= new Promise((resolve) => (this.endWait = resolve));
    promise.then(
      (value) => this.take(request, { value }),
      (error: unknown) => this.take(request, { error }),
    );
    return request;
  }

  private take(request: Request, answer: Request['answer']): void {
    request.answer = answer;
    if (!this.live.includes(request) || this.live.some((other) => !other.answer)) return;
    this.stopWaiting();
    this.onAnswered();
  }

  private stopWaiting(): void {
    this.endWait?.();
    this.wait = this.endWait = undefined;
  }
}
