import { readFileSync } from 'node:fs';
import type { Media } from '../../hw/index.js';
import { runElf, type ElfEvent, type ElfResult, type ElfStop } from '../../hw/console/index.js';
import { hex } from '../../hw/sh4/stop.js';
import { recordBusEvent } from '../../kos/g1/bus-events.js';
import { Recorder } from '../../kos/edge/recorder.js';
import { writeDirectly } from '../../threads/direct-output.js';
import { SharedMemory } from '../../threads/shared-memory.js';
import { MAIN_THREAD } from '../../threads/thread-table.js';
import {
  judgeResult,
  STORY_EVENTS,
  type Attempt,
  type AttemptSetup,
  type Finding,
  type Runner,
} from '../runs/attempt.js';
import { RecordingMedia } from '../power-cuts/write-log.js';

const STDOUT = 1;
const NS_PER_SECOND = 1e9;
/** A polling loop can break one rule a million times. Each place is told of once, and only this many places. */
const MOST_WARNINGS = 20;

function placeOf({ pc, symbol, caller }: Pick<ElfStop, 'pc' | 'symbol' | 'caller'>): string {
  return `PC ${hex(pc ?? 0)}${symbol ? ` in ${symbol}` : ''}${caller ? `, called from ${caller}` : ''}`;
}

function judge({ stop, exitCode }: ElfResult): Finding | undefined {
  if (!stop) return judgeResult(exitCode);
  if (stop.cause === 'violation') {
    return { kind: 'violation', reason: `protocol violation at ${placeOf(stop)}, ${stop.message}` };
  }
  return { kind: 'stopped', reason: stop.pc === null ? stop.message : `stopped at ${placeOf(stop)}: ${stop.message}` };
}

/** Runs an SH-4 program on the bare hardware, with its serial port on standard output. */
function attemptElf(file: Uint8Array, { options, media, records, quiet, warn }: AttemptSetup): Attempt {
  const { drive, readOnly, faults, strict, timeLimit } = options;
  let now = 0;
  const recorder = new Recorder(new SharedMemory(), MAIN_THREAD, STORY_EVENTS, () => now);
  if (media instanceof RecordingMedia) media.now = () => now;
  const onEvent = (event: ElfEvent): void => {
    now = event.time;
    if (event.type !== 'violation') recordBusEvent(recorder, event, `; ${placeOf(event)}`);
    else recorder.record('violation', `${event.rule}: ${placeOf(event)}: ${event.message}`);
  };
  const warnings = new Set<string>();

  recorder.threadBegan('SH-4');
  const result = runElf(file, {
    ...{ media, drive, readOnly, faults, strict },
    timeLimit: timeLimit && timeLimit * NS_PER_SECOND,
    onEvent: records ? onEvent : undefined,
    onSerial: quiet ? undefined : (byte) => writeDirectly(STDOUT, Uint8Array.of(byte)),
    onViolation(violation) {
      const heading = `protocol violation at ${placeOf(violation)}, ${violation.rule}`;
      if (strict || warnings.has(heading) || warnings.size === MOST_WARNINGS) return;
      warnings.add(heading);
      warn(`${heading}: ${violation.message}`);
    },
  });
  if (!strict && result.violationCount > warnings.size) warn(`${result.violationCount} protocol violations in all`);
  const finding = judge(result);
  recorder.record('threadEnd', finding?.reason, result.time);
  return { finding, story: () => recorder.trace(), schedule: () => undefined, additions: () => [] };
}

export class Binary implements Runner {
  private readonly file: Uint8Array;

  constructor(
    path: string,
    readonly format: 'elf' | 'raw',
    readonly disk: Media | undefined,
  ) {
    this.file = readFileSync(path);
  }

  attempt(setup: AttemptSetup): Promise<Attempt> {
    return Promise.resolve(attemptElf(this.file, setup));
  }
}
