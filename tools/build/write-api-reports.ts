import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { apiReports, reportFolder } from "./api-reports.ts";

const reports = apiReports();
rmSync(reportFolder, { recursive: true, force: true });
mkdirSync(reportFolder);
for (const [name, text] of reports) writeFileSync(join(reportFolder, name), text);
console.log(`Wrote ${reports.size} reports to ${reportFolder}`);
