import { nameFlags, type ArgumentNames } from '../edge/edge.js';
import * as constants from './constants.js';

const pick = (...names: (keyof typeof constants)[]): Record<string, number> =>
  Object.fromEntries(names.map((name) => [name, constants[name] as number]));

const oneOf =
  (choices: Record<string, number>) =>
  (value: number): string =>
    Object.keys(choices).find((name) => choices[name] === value) ?? String(value);

const OPEN_FLAGS = {
  ...pick('O_WRONLY', 'O_RDWR', 'O_APPEND', 'O_CREAT', 'O_TRUNC', 'O_EXCL', 'O_DIR', 'O_SYNC'),
  ...pick('O_NONBLOCK', 'O_NOCTTY', 'O_CLOEXEC', 'O_NOFOLLOW', 'O_DIRECTORY'),
};

const nameMode = (mode: number): string =>
  [...(mode & constants.O_ACCMODE ? [] : ['O_RDONLY']), ...nameFlags(mode, OPEN_FLAGS)].join(' | ');

export const nameWhence = oneOf(pick('SEEK_SET', 'SEEK_CUR', 'SEEK_END'));

export const FILE_ARGUMENTS: ArgumentNames = {
  fs_open: { 1: nameMode },
  fs_seek: { 2: nameWhence },
  fs_seek64: { 2: nameWhence },
  fs_fcntl: { 1: oneOf(pick('F_DUPFD', 'F_GETFD', 'F_SETFD', 'F_GETFL', 'F_SETFL', 'F_DUPFD_CLOEXEC')) },
};
