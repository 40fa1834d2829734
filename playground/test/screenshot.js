// Takes the picture in the README.
import { choose, launch, settled } from "./browser.js";

const site = await launch();
const page = await site.browser.newPage({ viewport: { width: 1440, height: 420 } });
await page.goto(site.address);
await settled(page);
await choose(page, "jobs");
await page.focus(".cm-content");
await page.keyboard.press("ControlOrMeta+End");
await page.keyboard.type('start["paint"] <= 10');
await settled(page);
await page.screenshot({ path: "../docs/playground.png" });
await site.close();
