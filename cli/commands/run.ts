import { explore, explorePowerCuts, RunFailure, runProgram, type PowerCutSummary } from 'dreamdisk';
import { ExitCode, warn } from '../terminal/failure.js';
import { printError, printLines, showStatus } from '../terminal/output.js';
import { runOptions, type RunFlags } from './run-flags.js';
import { counted, printable } from '../terminal/text.js';

const REDRAW_MS = 100;
/** A log gets lines of progress, far fewer than a terminal. */
const LOG_EVERY_MS = 5000;
const STATUS_RANGE = 256;

function progressReporter({ explore: seeds, powerCuts }: RunFlags): (done: number) => void {
  const interval = process.stderr.isTTY ? REDRAW_MS : LOG_EVERY_MS;
  let next = Date.now() + interval;
  return (done) => {
    if (Date.now() < next) return;
    next = Date.now() + interval;
    const line = powerCuts
      ? `${Math.floor(100 * done)}% of the cuts`
      : `${Math.round(done * seeds!)} of ${seeds} seeds`;
    if (process.stderr.isTTY) showStatus(`${line} passed`);
    else printError(`${line} passed\n`);
  };
}

const seedRange = ({ seed = 0, explore: seeds = 1 }: RunFlags): string =>
  seeds === 1 ? `seed ${seed}` : `seeds ${seed} to ${seed + seeds - 1}`;

function describeCuts({ writes, writesCut, cuts }: PowerCutSummary, flags: RunFlags): string {
  if (flags.cut !== undefined) return `Cut ${flags.cut} passed (${seedRange(flags)}).`;
  const where = writesCut < writes ? `a sample of ${writesCut} of ${writes} writes` : counted(writes, 'write');
  const hint = writesCut < writes ? ' Raise --max-cuts to try them all.' : '';
  return `${counted(cuts, 'power cut')} at ${where} passed (${seedRange(flags)}).${hint}`;
}

/** Returns what to say of a search that found nothing. */
async function start(program: string, flags: RunFlags): Promise<string | void> {
  const { explore: seeds, discard, cut, maxCuts } = flags;
  const options = { ...runOptions(flags), onWarning: warn };
  const searchOptions = { ...options, seeds, onProgress: progressReporter(flags) };
  if (flags.powerCuts) return describeCuts(await explorePowerCuts(program, { ...searchOptions, cut, maxCuts }), flags);
  if (seeds === undefined) return runProgram(program, { ...options, discard });
  await explore(program, searchOptions);
  return `${counted(seeds, 'schedule')} passed (${seedRange(flags)}).`;
}

/** A single run passes its program's exit code on. The host keeps one byte, and a failure must not become 0. */
function exitStatus({ exitCode = 0 }: RunFailure, flags: RunFlags): number {
  const isSearch = flags.explore !== undefined || flags.powerCuts;
  return (!isSearch && ((exitCode % STATUS_RANGE) + STATUS_RANGE) % STATUS_RANGE) || ExitCode.FAILURE;
}

export default async function run(program: string, flags: RunFlags): Promise<void> {
  try {
    const summary = await start(program, flags);
    printError('');
    if (summary) printLines([summary]);
  } catch (error) {
    if (!(error instanceof RunFailure)) throw error;
    printError(`dreamdisk: ${error.message.split('\n').map(printable).join('\n')}\n`);
    process.exitCode = exitStatus(error, flags);
  }
}
