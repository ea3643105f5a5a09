// Print, as JSON, what the package named in the first argument reads from ./.env.
const readers = {
  dotenv: async () => (await import("dotenv")).default.config({ quiet: true }),
  next: async () => (await import("@next/env")).default.loadEnvConfig("."),
  vite: async () => Object.assign(process.env, (await import("vite")).loadEnv("production", ".", "")),
  nothing: async () => {}, // for `node --env-file`
};
await readers[process.argv[2]]();
console.log(JSON.stringify(process.env));
