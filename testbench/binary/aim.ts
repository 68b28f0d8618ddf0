import type { AttemptOptions } from '../runs/attempt.js';
import type { Rig } from './rig.js';
import { AccessLog } from './seeds/access-log.js';
import { findSites, type Sites } from './seeds/sites.js';

/** A fork lies this long before the first thing that a seed may change, since a run stops a little late. */
export const FORK_MARGIN_NS = 100_000;

/** What a first run, with no seed, shows of where seeds should strike. */
export interface Aim {
  sites: Sites;
  /** Up to this console time every seed runs as the first run did. */
  from: number;
}

/** `rig` is new, and is used up. Symbols play no part, so a stripped program is aimed at in the same way. */
export async function takeAim(rig: Rig, signal: AttemptOptions['signal']): Promise<Aim> {
  const log = new AccessLog(rig.machine, rig.stacks);
  let firstCommand = Infinity;
  rig.wiring.onReturn = (hasSwitched) => log.returned(hasSwitched);
  rig.wiring.onEvent = (event) => {
    if (event.type !== 'command') return;
    log.commandSent();
    if (event.count > 0) firstCommand = Math.min(firstCommand, event.time);
  };
  await rig.run(signal, () => log.account());
  const sites = findSites(log);
  const earliest = (time: number, site: { time: number }): number => Math.min(time, site.time);
  const from = Object.values(sites).flat(2).reduce(earliest, Math.min(firstCommand, rig.machine.now));
  return { sites, from: Math.max(0, from - FORK_MARGIN_NS) };
}
