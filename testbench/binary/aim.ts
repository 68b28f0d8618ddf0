import type { AttemptOptions } from '../runs/attempt.js';
import type { Rig } from './rig.js';
import { AccessLog } from './seeds/access-log.js';
import type { Aim } from './seeds/plan.js';
import { findSites, type Sites } from './seeds/sites.js';

const WEIGHTS: Record<keyof Sites, number> = { racing: 10, locking: 10, guarded: 10, atomic: 1, handled: 1 };
/** A stall may come a little before the access that it is for. */
const LEAD_NS = 20_000;

/** The time at which a fork saves the most: the later the better, so long as the places still lie ahead. */
function bestForkTime(sites: Sites): number {
  const firsts = (Object.keys(WEIGHTS) as (keyof Sites)[]).flatMap((kind) =>
    sites[kind].map((place) => ({ time: Math.min(...place.map(({ time }) => time)), weight: WEIGHTS[kind] })),
  );
  let [ahead, best] = [0, { time: 0, saving: 0 }];
  for (const { time, weight } of firsts.sort((a, b) => b.time - a.time)) {
    ahead += weight;
    if (time * ahead > best.saving) best = { time, saving: time * ahead };
  }
  return Math.max(0, best.time - LEAD_NS);
}

/** `rig` is new, and is used up. Symbols play no part, so a stripped program is aimed at in the same way. */
export async function takeAim(rig: Rig, signal: AttemptOptions['signal']): Promise<Aim> {
  const log = new AccessLog(rig.machine, rig.stacks);
  rig.wiring.onReturn = (hasSwitched) => log.returned(hasSwitched);
  rig.wiring.onEvent = ({ type }) => type === 'command' && log.commandSent();
  await rig.run(signal, () => log.account());
  const sites = findSites(log);
  return { sites, forkTime: bestForkTime(sites) };
}
