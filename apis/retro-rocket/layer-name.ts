/** Also the `driver` of the mounts of programs' own `filesystem_t`. */
export const LAYER_NAME = 'retro rocket';
