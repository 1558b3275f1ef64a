import type { CodeParams } from 'arraycodes'
import type { CodeChoice } from '../../code/choice.js'
import type { Task } from '../../tasks/runner.js'
import type { Folder } from '../folder.js'
import type { Downloads } from './downloads.js'
import type { Given } from './given.js'
import type { Chosen } from './jobs.js'

export interface Shards {
  readonly original: File
  readonly files: readonly File[]
  readonly params: CodeParams
  readonly folder: Folder
}

export type Action = 'download' | 'restore'

export interface SplitState {
  readonly code: CodeChoice
  /** Why the code cannot be, while there is no file. With one, the task fails for that reason. */
  readonly refusal: string
  readonly chosen: Chosen | undefined
  readonly task: Task<Shards>
  /** What was clicked before the shards were ready, to be done when they are. */
  readonly wishes: readonly Action[]
  readonly downloads: Downloads
  readonly given: Given
  /** What the user asked for and did not get. */
  readonly notice: string
}
