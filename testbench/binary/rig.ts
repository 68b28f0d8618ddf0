import { setImmediate } from 'node:timers/promises';
import { NO_HOST_FILES, type HostFiles } from '../../hw/console/dcload/host-files.js';
import { Dreamcast, type Snapshot } from '../../hw/console/dreamcast.js';
import type { RunElfOptions } from '../../hw/console/options.js';
import { SLAVE } from '../../hw/device/task-file.js';
import type { Media } from '../../hw/index.js';
import type { AttemptOptions } from '../runs/attempt.js';
import { StackThreads } from './seeds/stack-threads.js';

const SLICE_NS = 20e6;
const LISTEN_EVERY_MS = 30;
/** A fork repeats the writes that came before it, so it is not worth more than this. */
const MOST_FORK_BYTES = 32 << 20;

/** What a console is connected to for one run. */
export interface Wiring extends Pick<RunElfOptions, 'media' | 'onOutput' | 'onEvent' | 'onViolation'> {
  hostFiles?: HostFiles & { isChanged?: boolean };
  /** Called after each `rte`. */
  onReturn?: (hasSwitched: boolean) => void;
}

/** A run as it stood at one moment. */
export interface Fork {
  snapshot: Snapshot;
  threads: StackThreads['state'];
  writes: [lba: number, count: number, bytes: Uint8Array][];
}

/** A console that can be wired anew and taken back to a fork, so that many runs share one boot. */
export class Rig {
  readonly machine: Dreamcast;
  readonly stacks: StackThreads;
  /** The console time of the first command for the disk's sectors. */
  firstDiskUse = Infinity;
  private onWrite: ((...write: Fork['writes'][0]) => void) | undefined;

  constructor(
    file: Uint8Array,
    options: RunElfOptions,
    public wiring: Wiring,
  ) {
    this.machine = new Dreamcast(file, {
      ...options,
      media: wiring.media && this.forwardingMedia(wiring.media.sectors),
      hostFiles: wiring.hostFiles && this.forwardingFiles(),
      onOutput: (bytes) => this.wiring.onOutput?.(bytes),
      onViolation: (violation) => this.wiring.onViolation?.(violation),
      onEvent: (event) => {
        const usesDisk = event.type === 'command' && event.device === SLAVE && event.count > 0;
        if (usesDisk) this.firstDiskUse = Math.min(this.firstDiskUse, event.time);
        this.wiring.onEvent?.(event);
      },
    });
    this.stacks = new StackThreads(this.machine.cpu);
    this.machine.onReturnFromException = () => {
      const hasSwitched = this.stacks.update();
      this.wiring.onReturn?.(hasSwitched);
    };
  }

  /** Runs to the end, unless `signal` comes first. Signals arrive through the event loop, so it gets turns. */
  async run(signal: AttemptOptions['signal'], betweenSlices?: () => void): Promise<void> {
    const { machine } = this;
    let listenAt = performance.now() + LISTEN_EVERY_MS;
    while (!signal?.aborted && machine.run(machine.now + SLICE_NS) !== 'ended') {
      betweenSlices?.();
      if (performance.now() < listenAt) continue;
      await setImmediate();
      listenAt = performance.now() + LISTEN_EVERY_MS;
    }
  }

  /** Runs a new console until `time`. Undefined if it has by then done what a fork cannot repeat. */
  forkAt(time: number): Fork | undefined {
    const writes: Fork['writes'] = [];
    let room = MOST_FORK_BYTES;
    this.onWrite = (lba, count, bytes) => (room -= bytes.length) > 0 && writes.push([lba, count, bytes.slice()]);
    this.machine.run(time);
    this.onWrite = undefined;
    if (room <= 0 || this.wiring.hostFiles?.isChanged) return undefined;
    return { snapshot: this.machine.snapshot(), threads: structuredClone(this.stacks.state), writes };
  }

  resume({ snapshot, threads, writes }: Fork, wiring: Wiring): void {
    this.wiring = wiring;
    for (const write of writes) wiring.media!.write(...write);
    this.machine.restore(snapshot);
    this.stacks.state = structuredClone(threads);
  }

  private forwardingMedia(sectors: number): Media {
    return {
      sectors,
      read: (lba, count, into) => this.wiring.media!.read(lba, count, into),
      write: (lba, count, from) => {
        this.wiring.media!.write(lba, count, from);
        this.onWrite?.(lba, count, from);
      },
      flush: () => this.wiring.media!.flush(),
    };
  }

  private forwardingFiles(): HostFiles {
    type Method = (...parameters: unknown[]) => unknown;
    const forward = (name: string): [string, Method] => [
      name,
      (...parameters) => (this.wiring.hostFiles as unknown as Record<string, Method>)[name](...parameters),
    ];
    return Object.fromEntries(Object.keys(NO_HOST_FILES).map(forward)) as unknown as HostFiles;
  }
}
