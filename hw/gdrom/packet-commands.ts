/** What each packet command does. How its data crosses the cable is the drive's matter. */
import { DiscState, ENDLESS, FAD_OFFSET, FRAMES_PER_SECOND, numberAt, Packet, Place } from '../protocol/packets.js';
import { ReadFormat, Sense, senseKeyOf, toBytes } from '../protocol/packets.js';
import type { State } from '../state/layout.js';
import { endOfSession, trackAt, type Disc } from './disc/disc.js';
import { SenseError, type Mechanism } from './mechanism.js';
import { FIXED_MODE, securityReply, sessionReply, statusReply, subcodeReply, tableOfContents } from './replies.js';

const CURRENT_ERROR = 0xf0;

export interface ReadRequest {
  fad: number;
  count: number;
  format: number;
}

export interface Outcome {
  reply?: number[];
  /** How many bytes the host sends. */
  receives?: number;
  /** How long the head takes to get where it must be. */
  seekNs?: number;
}

/** Throws a `SenseError` to fail. `sense` is what the command before left. */
type PacketCommand = (packet: Uint8Array, mechanism: Mechanism, context: { state: State; sense: number }) => Outcome;

function addressAt(packet: Uint8Array, at: number, isMsf: boolean): number {
  return isMsf ? (packet[at] * 60 + packet[at + 1]) * FRAMES_PER_SECOND + packet[at + 2] : numberAt(packet, at, 3);
}

/** The sectors that a packet reads, if it is a read. */
export function readRequestOf(packet: Uint8Array): ReadRequest | undefined {
  const [code, format] = packet;
  if (code !== Packet.CD_READ && code !== Packet.CD_READ2) return undefined;
  const count = code === Packet.CD_READ ? numberAt(packet, 8, 3) : numberAt(packet, 6, 2);
  return { fad: addressAt(packet, 2, (format & ReadFormat.MSF) !== 0), count, format };
}

/** The FAD at which the session around `fad` ends. */
export function sessionEndAround(disc: Disc, fad: number): number {
  const end = endOfSession(disc, trackAt(disc, fad - FAD_OFFSET).session) + FAD_OFFSET;
  if (fad < FAD_OFFSET || fad >= end) throw new SenseError(Sense.OUT_OF_RANGE);
  return end;
}

function placeAt(packet: Uint8Array, at: number): number {
  const kind = packet[1] & Place.MASK;
  if (kind !== Place.FAD && kind !== Place.MSF) throw new SenseError(Sense.BAD_FIELD);
  return addressAt(packet, at, kind === Place.MSF);
}

function playableEnd(disc: Disc, fad: number): number {
  const end = sessionEndAround(disc, fad);
  const track = trackAt(disc, fad - FAD_OFFSET);
  const isInData = track.mode !== 'audio' && fad - FAD_OFFSET < track.lba + track.sectors;
  if (isInData) throw new SenseError(Sense.WRONG_TYPE);
  return end;
}

const play: PacketCommand = (packet, mechanism) => {
  const disc = mechanism.readyDisc;
  if ((packet[1] & Place.MASK) === Place.RESUME) return { seekNs: mechanism.resume() };
  const start = placeAt(packet, 2);
  const end = Math.min(playableEnd(disc, start), placeAt(packet, 8) || Infinity);
  if (end <= start) throw new SenseError(Sense.BAD_FIELD);
  return { seekNs: mechanism.play(start, start, end, packet[6] & ENDLESS) };
};

const seek: PacketCommand = (packet, mechanism) => {
  const disc = mechanism.readyDisc;
  const kind = packet[1] & Place.MASK;
  if (kind === Place.STOP) return (mechanism.stop(), { seekNs: 0 });
  const fad = kind === Place.PAUSE ? mechanism.position : placeAt(packet, 2);
  if (kind !== Place.PAUSE) sessionEndAround(disc, fad);
  return { seekNs: mechanism.seek(fad) };
};

const scan: PacketCommand = (_, mechanism) => {
  const { readyDisc, position } = mechanism;
  return { seekNs: mechanism.play(position, position, playableEnd(readyDisc, position), 0, DiscState.SCANNING) };
};

/** Spins up a disc that was stopped. */
const checkSecurity: PacketCommand = (_, mechanism) => {
  void mechanism.readyDisc;
  return mechanism.discState === DiscState.STANDBY ? { seekNs: mechanism.seek(FAD_OFFSET) } : {};
};

const requestError: PacketCommand = (packet, _, { sense }) => ({
  reply: [CURRENT_ERROR, 0, senseKeyOf(sense), 0, 0, 0, 0, 0, ...toBytes(sense, 2)].slice(0, packet[4]),
});

/** The part of a reply that bytes 2 and 4 ask for. */
const part = (packet: Uint8Array, bytes: number[]): Outcome => ({
  reply: bytes.slice(packet[2], packet[2] + packet[4]),
});
const upToLength = (packet: Uint8Array, bytes: number[]): Outcome => ({
  reply: bytes.slice(0, numberAt(packet, 3, 2)),
});

/** Reads are not here: see `readRequestOf`. */
export const PACKET_COMMANDS: Readonly<Partial<Record<number, PacketCommand>>> = {
  [Packet.TEST_UNIT]: (_, mechanism) => (void mechanism.readyDisc, {}),
  [Packet.REQ_STAT]: (packet, mechanism) => part(packet, statusReply(mechanism)),
  [Packet.REQ_MODE]: (packet, _, { state }) => part(packet, [...state.discMode, ...FIXED_MODE]),
  [Packet.SET_MODE]: (packet) => ({ receives: packet[4] }),
  [Packet.REQ_ERROR]: requestError,
  [Packet.GET_TOC]: (packet, { readyDisc }) => upToLength(packet, tableOfContents(readyDisc, (packet[1] & 1) !== 0)),
  [Packet.REQ_SES]: (packet, mechanism) => ({ reply: sessionReply(mechanism, packet[2]).slice(0, packet[4]) }),
  // The console's lid has no motor.
  [Packet.CD_OPEN]: () => ({}),
  [Packet.CD_PLAY]: play,
  [Packet.CD_SEEK]: seek,
  [Packet.CD_SCAN]: scan,
  [Packet.GET_SCD]: (packet, mechanism) => upToLength(packet, subcodeReply(mechanism, packet[1] & 0x0f)),
  [Packet.SECURITY_CHECK]: checkSecurity,
  [Packet.SECURITY_DATA]: (_, { readyDisc }) => ({ reply: securityReply(readyDisc) }),
};
