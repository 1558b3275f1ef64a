import { test } from 'vitest'
import { fuzzDamage, fuzzLabels } from '../../support/shard-fuzz.js'

test('damaged shards give the right bytes or a clean error', () => fuzzDamage(150))

test('forged labels give the right bytes or a clean error', () => fuzzLabels(150))
