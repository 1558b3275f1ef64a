// The constants that decide how a job runs. None of them changes a byte. Work is counted in positions: one position is
// 16 bytes of every symbol of a block.

/** What making a plan costs, as the positions on which its program must run to save as much. */
export const PLAN_POSITIONS = 2048
/** The same for bringing a program back that is not at hand: linking it, and fetching it from main memory. */
export const RELOAD_POSITIONS = 48
/** A program stays at hand if it recurs within about this many calls of its code. */
export const RECENT_CALLS = 256
/** The JS kernels are slower, so a position counts for this many there. */
export const JS_POSITION_WEIGHT = 32
/** From this k times r on, the encoders of a schedule are faster in JS than a program. In wasm they always are. */
export const JS_ENCODER_PRODUCT = 24
/** A program is fused once it has run on this many positions. Fusing takes about as long as that does. */
export const HOT_POSITIONS = 2 ** 16
/** How long the work of fusing may hold up one call, give or take a step. */
export const PAUSE_MILLISECONDS = 2
/** Of XORs per block, at about 35 bytes of wasm each. */
export const MOST_XORS_TO_FUSE = 32_000
/** Fused versions of one program: for some stripe sizes, the window, and a short block. */
export const TARGETS_KEPT = 6
/** Of wasm, for all programs together: about two hundred loss patterns of the usual codes. */
export const CODE_BYTES = 4 * 2 ** 20
/** Work on a program that is half fused holds memory, so only so many are. */
export const MOST_IN_WORK = 4
/** Fused code has paid for itself when it has run this many times what made it hot. */
export const REPAYING = 3
export const MOST_DEBT = 6

/** Programs save the copy of each column to a tile. With more shards lost, that is too small a part of the work. */
export const MOST_LOST_TO_PLAN = 10
/** On fewer blocks than the kernels take at a time, a program wins only if it is small enough to gain by fusing. */
export const MOST_LOST_TO_PLAN_SMALL = 8
/** Of XORs per block. The time and the memory that a plan takes grow with them. */
export const MOST_XORS_TO_PLAN = 2 ** 21
/** Of schedules and packed programs, for one code: every loss of 10+4, or a few of the largest. Templates take up to twice as much. */
export const JOB_CACHE_BYTES = 12 * 2 ** 20

/** From this width on, the kernels run one symbol about as fast as a long run of them. */
export const WIDE_SYMBOL_BYTES = 128

/** Of the n cells that a loop over a base code works on at a time. */
export const LOOP_TILE_BYTES = 128 * 1024
/** From this many symbols in a block of all shards, one long program is slower than the loop, even if it is fused. */
export const LOOP_SYMBOLS = 4096
/** From this many, it takes too long to fuse one for each loss pattern, and the loop is used on wide symbols. A repair starts as one. */
export const LOOP_SYMBOLS_TO_REBUILD = 1024
