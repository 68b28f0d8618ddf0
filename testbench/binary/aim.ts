import type { AttemptOptions } from '../runs/attempt.js';
import type { Rig } from './rig.js';
import { AccessLog } from './seeds/access-log.js';
import type { Aim } from './seeds/plan.js';
import { findSites, type Site, type Sites } from './seeds/sites.js';

/** A stall may come a little before the access that it is for. */
const LEAD_NS = 20_000;

const firstTimes = (places: Site[][]): number[] =>
  places.map((place) => Math.min(...place.map(({ time }) => time))).sort((a, b) => a - b);

/**
 * The time at which a fork saves the most: the later the better, so long as the places still lie ahead. Of the likely
 * ones only the very first may be left behind, since a kernel's own threads tend to have one as they start.
 */
function bestForkTime(sites: Sites): number {
  const latest = firstTimes([...sites.racing, ...sites.locking])[1] ?? Infinity;
  const times = firstTimes(Object.values(sites).flat());
  const savings = times.map((time, index) => (time <= latest ? time * (times.length - index) : 0));
  return Math.max(0, (times[savings.indexOf(savings.reduce((a, b) => Math.max(a, b), 0))] ?? 0) - LEAD_NS);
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
