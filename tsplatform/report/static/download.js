// The forecast table, which report/download.py wrote as CSV.

async function downloadTable() {
  const table = new Blob([await inflate(await packedText("table"))], { type: "text/csv" });
  const name = document.title.replace(/[^\p{L}\p{N}_-]+/gu, " ").trim() || "forecast";
  const link = element("a", { href: URL.createObjectURL(table), download: `${name}.csv` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
