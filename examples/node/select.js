// A client from the .proto files alone: npm install && node select.js [HOST:PORT]

import { randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const includeDirs = [fileURLToPath(new URL("../../proto", import.meta.url))];
const api = loader.loadSync("simselect/v1/selection.proto", {
  includeDirs,
  longs: Number,
  enums: String,
  defaults: true,
});
const { SelectionService } = grpc.loadPackageDefinition(api).simselect.v1;
const service = new SelectionService(
  process.argv[2] ?? "127.0.0.1:50051",
  grpc.credentials.createInsecure(),
);
const call = (method, request) => promisify(service[method]).call(service, request);

const means = { "two-lathes": 10, "two-drills": 9.5, "two-mills": 10.4 };
const simulate = (name) => means[name] + Math.random() - 0.5;

const studyId = `node-${randomUUID()}`;
const spec = {
  candidates: Object.keys(means),
  objective: "OBJECTIVE_MINIMIZE",
  output: "OUTPUT_REPLICATIONS",
  indifferenceZone: 0.05,
};
let { study } = await call("CreateStudy", { studyId, spec });
while (study.state === "STUDY_STATE_RUNNING") {
  for (const { name, count, targetCount } of study.candidates) {
    const values = Array.from({ length: targetCount - count }, () => simulate(name));
    await call("Observe", { studyId, candidate: name, offset: count, values });
  }
  ({ study } = await call("GetStudy", { studyId }));
}
console.log(study.summary);
service.close();
