import { explore, explorePowerCuts, RunFailure, runProgram, type PowerCutSummary, type RunOptions } from 'dreamdisk';
import { ExitCode, UsageError } from '../terminal/failure.js';
import { printError, printLines, showStatus } from '../terminal/output.js';
import { isSearch, runOptions, type RunFlags } from './run-flags.js';
import { counted, printable } from '../terminal/text.js';

const REDRAW_MS = 100;
/** A log gets lines of progress, far fewer than a terminal. */
const LOG_EVERY_MS = 5000;
const STATUS_RANGE = 256;
const MODULE_NAME = /\.[cm]?[jt]s(#[\w$]+)?$/;
const SIGNALS: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP'];

const printReport = (text: string): void => printError(`dreamdisk: ${text.split('\n').map(printable).join('\n')}\n`);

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

/** A module is left to die of Ctrl-C: no listener could run while it loops. A second Ctrl-C kills a binary too. */
async function runOnce(program: string, options: RunOptions): Promise<void> {
  if (MODULE_NAME.test(program)) return runProgram(program, options);
  const interrupt = new AbortController();
  const onSignal = (signal: NodeJS.Signals): void => {
    interrupt.abort();
    // Once the report is out, it dies of the signal, as a shell expects.
    process.once('beforeExit', () => process.kill(process.pid, signal));
    stopListening();
  };
  const stopListening = (): void => SIGNALS.forEach((signal) => process.off(signal, onSignal));
  for (const signal of SIGNALS) process.on(signal, onSignal);
  await runProgram(program, { ...options, signal: interrupt.signal }).finally(stopListening);
}

/** Returns what to say of a search that found nothing. */
async function start(program: string, flags: RunFlags): Promise<string | void> {
  const { explore: seeds, jobs, discard, schedule, gdb, recovered, cut, maxCuts } = flags;
  const options = { ...runOptions(flags), onWarning: printReport };
  if (!isSearch(flags)) return runOnce(program, { ...options, discard, schedule, gdb });
  const search = { ...options, seeds, jobs, onProgress: progressReporter(flags) };
  if (flags.powerCuts)
    return describeCuts(await explorePowerCuts(program, { ...search, recovered, cut, maxCuts }), flags);
  await explore(program, search);
  return `${counted(seeds!, 'schedule')} passed (${seedRange(flags)}).`;
}

/** A single run passes its program's exit code on. The host keeps one byte, and a failure must not become 0. */
function exitStatus({ exitCode = 0 }: RunFailure, flags: RunFlags): number {
  return (!isSearch(flags) && ((exitCode % STATUS_RANGE) + STATUS_RANGE) % STATUS_RANGE) || ExitCode.FAILURE;
}

export default async function run(program: string, flags: RunFlags): Promise<void> {
  try {
    const summary = await start(program, flags);
    printError('');
    if (summary) printLines([summary]);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_DREAMDISK_OPTION')
      throw new UsageError((error as Error).message);
    if (!(error instanceof RunFailure)) throw error;
    printReport(error.message);
    process.exitCode = exitStatus(error, flags);
  }
}
