import type { Dreamcast } from '../../hw/console/dreamcast.js';
import type { ElfResult, ElfStop, ElfViolation } from '../../hw/console/result.js';
import { hex } from '../../hw/sh4/stop.js';
import type { Inspector } from '../debugger/inspector.js';
import { judgeResult, type AttemptSetup, type Finding } from '../runs/attempt.js';

/** A polling loop can break one rule a million times. Each place is told of once, and only this many places. */
const MOST_WARNINGS = 20;

export function placeOf({ pc, symbol, caller }: Pick<ElfStop, 'pc' | 'symbol' | 'caller'>): string {
  return `PC ${hex(pc ?? 0)}${symbol ? ` in ${symbol}` : ''}${caller ? `, called from ${caller}` : ''}`;
}

export function judge({ stop, exitCode }: ElfResult): Finding | undefined {
  if (!stop) return judgeResult(exitCode);
  const { cause, message, pc } = stop;
  if (cause === 'violation') {
    const signature = message.split(':')[0];
    return { kind: 'violation', reason: `protocol violation at ${placeOf(stop)}, ${message}`, signature };
  }
  if (cause === 'deadlock') return { kind: 'deadlock', reason: message, signature: cause };
  const reason = pc === null ? message : `stopped at ${placeOf(stop)}: ${message}`;
  return { kind: 'stopped', reason, signature: cause };
}

/** Warns of the violations that do not stop the run. */
export class ViolationWarner {
  private readonly headings = new Set<string>();
  private count = 0;

  constructor(
    private readonly setup: AttemptSetup,
    private readonly inspector: Inspector,
  ) {}

  tell(violation: ElfViolation, machine: Dreamcast): void {
    const { headings, setup } = this;
    if (setup.options.strict || setup.options.allow?.includes(violation.rule)) return;
    this.count++;
    const heading = `protocol violation at ${placeOf(violation)}, ${violation.rule}`;
    if (headings.has(heading) || headings.size === MOST_WARNINGS) return;
    headings.add(heading);
    // A DMA breaks its rule long after the instruction that is to blame.
    const stack = machine.cpu.pc >>> 0 === violation.pc ? this.inspector.callStack(machine) : [];
    setup.warn([`${heading}: ${violation.message}`, ...stack].join('\n'), heading);
  }

  finish({ remarks }: ElfResult): void {
    for (const remark of remarks) this.setup.warn(`note, at ${placeOf(remark)}: ${remark.message}`, remark.name);
    if (this.count > this.headings.size) this.setup.warn(`${this.count} protocol violations in all`, 'violations');
  }
}
