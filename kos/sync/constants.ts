import type { condvar_t, mutex_t, rw_semaphore_t, semaphore_t } from './handles.js';

export const MUTEX_TYPE_NORMAL = 0;
export const MUTEX_TYPE_OLDNORMAL = 1;
export const MUTEX_TYPE_ERRORCHECK = 2;
export const MUTEX_TYPE_RECURSIVE = 3;
export const MUTEX_TYPE_DEFAULT = MUTEX_TYPE_NORMAL;

export const THD_BARRIER_SERIAL_THREAD = 0x7fffffff;
export const THD_BARRIER_SIZE = 64;

// C copies an initialiser into each variable; here each call makes a new one. It gets its shared state at
// first use, or when it is passed to a thread.
export const SEM_INITIALIZER = (value: number): semaphore_t => ({ kind: 'semaphore', initial: value });
export const MUTEX_INITIALIZER = (): mutex_t => ({ kind: 'mutex', initial: MUTEX_TYPE_NORMAL });
export const ERRORCHECK_MUTEX_INITIALIZER = (): mutex_t => ({ kind: 'mutex', initial: MUTEX_TYPE_ERRORCHECK });
export const RECURSIVE_MUTEX_INITIALIZER = (): mutex_t => ({ kind: 'mutex', initial: MUTEX_TYPE_RECURSIVE });
export const COND_INITIALIZER = (): condvar_t => ({ kind: 'condvar', initial: 0 });
export const RWSEM_INITIALIZER = (): rw_semaphore_t => ({ kind: 'rwsem', initial: 0 });
