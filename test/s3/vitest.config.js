import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/s3/*.test.js'],
    globalSetup: 'test/s3/swift.js',
    testTimeout: 600_000,
    fileParallelism: false,
    env: {
      AWS_ACCESS_KEY_ID: 'test:tester',
      AWS_SECRET_ACCESS_KEY: 'testing',
      AWS_REGION: 'us-east-1',
      // Nothing listens here. A place that forgets its own endpoint still stays on this machine.
      AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_CONFIG_FILE: '/dev/null',
      AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
    },
  },
})
