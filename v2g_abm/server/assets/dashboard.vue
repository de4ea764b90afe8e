<template>
  <!-- Mesa's grid would take a press on a slider for the start of a drag. -->
  <div class="v2g v2g-dashboard" :class="{ stale: status.stale, long: park.calendar }" :data-played="park.played" :aria-busy="String(busy)"
       @pointerdown.stop @mousedown.stop @touchstart.stop>
    <aside class="v2g-controls" aria-label="Setting">
      <component v-for="group in groups" :is="group.folded ? 'details' : 'div'" :key="group.place" :class="'group-' + group.place">
        <summary v-if="group.folded">Prices, limits, fees and losses</summary>
        <div class="group">
          <div v-for="control in group.controls" :key="control.name" :class="['control', { half: isHalf(control) }]" :title="control.hint">
            <label :for="control.name">{{ control.label }}</label>
            <select v-if="control.widget === 'select'" :id="control.name" @change="set('change', control.name, $event)">
              <option v-for="option in control.options" :key="option" :value="option" :selected="option === shown(control)">{{ option }}</option>
            </select>
            <template v-else-if="control.widget === 'share'">
              <output>{{ percent(shown(control)) }}</output>
              <input :id="control.name" type="range" min="0" max="1" step="0.05" :value="shown(control)" @input="set('change', control.name, $event)">
            </template>
            <input v-else :id="control.name" type="text" autocomplete="off" :placeholder="control.blank" :value="shown(control)"
                   @input="typed = { [control.name]: $event.target.value }" @change="set('change', control.name, $event)" @blur="typed = {}">
            <p v-if="control.place === 'mechanism' && control.widget === 'select'" class="hint">{{ control.hint }}</p>
          </div>
          <div v-if="group.place === 'mechanism'" class="buttons">
            <button ref="pin" title="Keep this mechanism on show, beside the next one that you choose." @click="send('pin', true)">
              {{ park.pinned ? 'Pin this instead' : 'Pin to compare' }}
            </button>
            <button v-if="park.pinned" @click="send('pin', false); $refs.pin[0].focus()">Unpin</button>
          </div>
        </div>
      </component>
      <div class="buttons">
        <span>Download</span>
        <button aria-label="Download config" title="This setting, for v2g-abm run." @click="send('download', 'config')">Config</button>
        <button aria-label="Download CSV" title="Every car’s charge in every slot of this day." @click="send('download', 'csv')">CSV</button>
      </div>
      <div class="facts"><p v-for="fact in panel.facts" :key="fact">{{ fact }}</p></div>
      <p v-if="panel.refusal" class="refusal" role="alert"><b>Not applied: the last valid setting is shown.</b><br>{{ panel.refusal }}</p>
      <p v-if="panel.remark" class="refusal" role="alert">{{ panel.remark }}</p>
    </aside>

    <section class="card books">
      <div :class="['accounts', { tight: park.pinned || park.accounts.length > 8 }]">
        <div class="clock">
          <span>{{ park.date }}</span><b>{{ park.clock }} <small>{{ park.progress }}</small></b>
          <template v-if="park.pinned">
            <em><i class="key pinned"></i> pinned</em>
            <em class="difference" title="The first row less the pinned one.">difference</em>
          </template>
        </div>
        <div v-for="account in park.accounts" :key="account.key" :title="account.hint" :class="{ alarm: account.alarm }">
          <span>{{ account.label }}</span>
          <b :data-account="account.key">{{ account.text }}</b>
          <template v-if="park.pinned">
            <em :data-pinned="account.key">{{ account.pinned }}</em>
            <em class="difference" :data-difference="account.key">{{ account.difference }}</em>
          </template>
        </div>
      </div>
      <p v-if="park.pinned || park.notes.length" class="aside footnote">
        <span v-if="park.pinned" class="pinned">Pinned: {{ park.pinned }}</span>
        <span>{{ park.notes.join(' ') }}</span>
      </p>
      <p v-if="status.notice" :class="['banner', status.notice.tone]" :role="status.notice.tone === 'error' ? 'alert' : 'status'">
        {{ status.notice.text }}
        <button v-if="status.notice.action" @click="send(status.notice.action)">{{ status.notice.action === 'stop' ? 'Stop' : 'Resume' }}</button>
      </p>
    </section>

    <section class="card car-park">
      <header>
        <h2>{{ park.calendar ? 'Bays' : 'Car park' }}</h2><span class="aside census">{{ park.census }}</span>
        <button title="Play all that is left at once." :aria-disabled="String(park.over)" @click="send('finish')">To the end</button>
      </header>
      <!-- The bays outlive a step. A click on one that was replaced between press and release would be lost. -->
      <div class="bays">
        <div :class="['lot', park.lot.size]" :style="park.lot.shape">
          <div v-for="([state, full, words, number], place) in park.lot.bays" :key="place" :class="['bay', state, { chosen: number !== null && number === park.lot.chosen, nameless: number === null }]"
               :style="{ '--full': full }" :data-car="number" :title="tileTitle(place, number, words)" @click="number === null || send('pick', number)">
            <b>{{ number }}<small v-if="park.lot.size === 'roomy'">{{ words }}</small></b>
          </div>
        </div>
      </div>
      <ul class="legend">
        <li><i class="bay charging"></i>charging</li>
        <li><i class="bay discharging"></i>discharging</li>
        <li><i class="bay idle"></i>idle</li>
        <li><i class="bay gone"></i>gone</li>
        <li><i class="bay due"></i>{{ park.calendar ? 'free' : 'to come' }}</li>
        <li><i class="bay liar"></i>lied</li>
        <li v-if="park.strands"><i class="bay stranded"></i>stranded</li>
        <li v-else class="aside">fill shows charge; click a car</li>
      </ul>
    </section>

    <section v-if="learning && showsLearning" class="card learning">
      <header>
        <h2>What the drivers learn</h2>
        <button @click="showsLearning = false">Show the day’s charts</button>
      </header>
      <h3>Learners who lie, %</h3>
      <div class="plot timed" v-html="learning.curves"></div>
      <div class="tables">
        <table class="ways">
          <thead><tr><td>{{ learning.lately }}</td><th>Share</th><th v-if="park.pinned" class="pinned">Pinned</th></tr></thead>
          <tbody>
            <tr v-for="way in learning.ways" :key="way.name">
              <th><i :class="['key', way.style]"></i> {{ way.name }}</th>
              <td v-for="(share, column) in way.shares" :key="column">{{ share }}</td>
            </tr>
          </tbody>
        </table>
        <table v-if="driver && learning.choices.length" class="choices">
          <thead><tr><td>Car {{ driver.number }} has said</td><th>Days</th><th>Mean utility</th></tr></thead>
          <tbody>
            <tr v-for="choice in learning.choices" :key="choice.name" :class="{ strong: choice.today }">
              <th>{{ choice.name }}{{ choice.today ? ' (today)' : '' }}</th><td>{{ choice.days }}</td><td>{{ choice.mean }}</td>
            </tr>
          </tbody>
        </table>
      </div>
    </section>
    <section v-else class="card timeline">
      <header v-if="park.calendar" class="calendar">
        <select aria-label="Date shown" @change="set('date', '', $event)">
          <option v-for="(date, number) in park.calendar.dates" :key="number" :value="number" :selected="number == held('date', '', park.calendar.date)">{{ date }}</option>
        </select>
        <button v-for="zoom in park.calendar.zooms" :key="zoom" :aria-pressed="String(zoom === park.calendar.zoom)" @click="send('zoom', zoom)">{{ zoom }}</button>
        <!-- Its lowest value is one slot in, since midnight belongs to the date before. -->
        <input type="range" aria-label="Time" title="Move the clock." :min="park.calendar.times[0] + 1" :max="park.calendar.times[1]"
               :value="held('time', '', park.played)" :aria-valuetext="park.clock" @input="set('time', '', $event)">
      </header>
      <header>
        <h3>Charge of each car, kWh</h3>
        <ul class="legend">
          <li><i class="key honest"></i>honest</li>
          <li><i class="key lying"></i>lied</li>
          <li v-if="park.strands"><i class="key short"></i><i class="cross"></i>stranded</li>
          <li><i class="key followed"></i>chosen driver</li>
        </ul>
        <button v-if="learning" @click="showsLearning = true">Show learning</button>
      </header>
      <div class="plot tall" v-html="park.charges"></div>
      <header>
        <h3>{{ priceTitle }}</h3>
        <ul class="legend"><li><i class="key buy"></i>to buy</li><li><i class="key sell"></i>to sell</li></ul>
      </header>
      <div class="plot" v-html="park.prices"></div>
      <header>
        <h3>Meter, kW <span v-if="park.played" class="aside peak">peak {{ park.peak }}</span></h3>
        <ul class="legend">
          <li><i class="patch import"></i>import</li>
          <li><i class="patch export"></i>export</li>
          <li v-if="park.pinned"><i class="key pinned"></i>pinned</li>
          <li v-for="[style, name] in park.lines" :key="style"><i :class="['key', style]"></i>{{ name }}</li>
        </ul>
      </header>
      <div :class="['plot timed flow', { tall: park.busy_meter }]" v-html="park.flow"></div>
    </section>

    <section v-if="driver" class="card driver">
      <header>
        <h2>One driver</h2>
        <select aria-label="Driver" @change="set('pick', '', $event)">
          <option v-for="[number, text] in cars" :key="number" :value="number" :selected="number == held('pick', '', driver.number)">{{ text }}</option>
        </select>
      </header>
      <p class="aside story" :title="driver.story">{{ driver.story }}</p>
      <header>
        <h3>Charge, kWh</h3>
        <ul class="legend">
          <li><i class="patch band"></i>{{ driver.plugs ? 'feasible' : driver.quoted ? 'feasible as booked' : 'feasible as reported' }}</li>
          <li v-if="driver.tried"><i class="patch tried-band"></i>as you lie</li>
          <li><i class="need"></i>true need</li>
          <li v-if="driver.plugs"><i class="plug"></i>plugs in</li>
          <li v-else><i class="key now"></i>now</li>
        </ul>
      </header>
      <div class="plot tall" v-html="driver.charges"></div>
      <header>
        <h3 v-if="driver.quoted" title="What this driver is offered on plugging in, with the premium. A gap is a full slot.">{{ priceTitle.replace('Grid price', driver.quoted) }}</h3>
        <h3 v-else>{{ priceTitle }}</h3>
        <ul class="legend">
          <li><i class="key buy"></i>to buy</li>
          <li><i class="key sell"></i>to sell</li>
          <li v-if="driver.quoted"><i class="patch booked-in"></i><i class="patch booked-out"></i>booked in, out</li>
        </ul>
      </header>
      <div :class="['plot timed', { low: !driver.quoted }]" v-html="driver.prices"></div>

      <div class="stays">
        <table>
          <thead>
            <tr>
              <td></td>
              <th v-for="column in driver.columns" :key="column.style" :class="{ unused: !column.used }"><i :class="['key', column.style]"></i>{{ column.title }}</th>
            </tr>
          </thead>
          <component v-for="(rows, part) in { tbody: driver.rows.slice(0, -2), tfoot: driver.rows.slice(-2) }" :is="part" :key="part">
            <tr v-for="row in rows" :key="row.label" :class="row.style" :title="row.hint">
              <th>{{ row.label }}</th>
              <td v-for="(cell, column) in row.cells" :key="column"><span :class="{ untrue: row.untrue && row.untrue[column] }">{{ cell }}</span></td>
            </tr>
          </component>
        </table>
      </div>

      <div class="try">
        <header>
          <h2>Try a lie</h2>
          <button :aria-expanded="String(plugOpen)" title="Plug in late, or unplug and plug in again." @click="plugOpen = !plugOpen">Plug</button>
          <button :disabled="!driver.tried" @click="send('clear'); $refs.search.focus()">Clear</button>
          <button ref="search" class="main" @click="send(driver.searching ? 'stop searching' : 'search')">
            {{ driver.searching ? 'Stop searching' : 'Find the best lie' }}
          </button>
        </header>
        <div class="sliders">
          <div v-for="slider in driver.sliders" v-show="plugOpen || !slider.folded" :key="slider.name" class="control" :title="slider.hint">
            <label :for="'lie-' + slider.name">{{ slider.label }}</label>
            <output>{{ slider.text }}</output>
            <p v-if="slider.fixed" class="hint">Fixed: {{ slider.fixed }}.</p>
            <input v-else :id="'lie-' + slider.name" type="range" :min="slider.min" :max="slider.max" :step="slider.step"
                   :value="held('lie', slider.name, slider.value)" :aria-valuetext="slider.text" @input="set('lie', slider.name, $event)">
          </div>
        </div>
        <p :class="['verdict', driver.tone]" role="status">{{ driver.verdict }}</p>
      </div>
    </section>
    <section v-else class="card driver">
      <h2>One driver</h2>
      <p class="aside">{{ cars.length ? 'Working…' : 'No car comes on this day. Choose another day, or more arrivals.' }}</p>
    </section>
  </div>
</template>

<script>
// A control follows the hand, not the server's answers to where it was a moment ago. So actions go out in numbered
// batches, and a control shows its draft until the server has done the last batch.
module.exports = {
  data: () => ({ drafts: {}, typed: {}, queue: [], sent: 0, plugOpen: false, showsLearning: true }),
  computed: {
    groups() {
      return ['sweep', 'mechanism', 'main', 'folded']
        .map((place) => ({ place, folded: place === 'folded', controls: this.panel.controls.filter((one) => one.place === place) }))
        .filter((group) => group.controls.length);
    },
    answered() {
      return this.status.done >= this.sent;
    },
    busy() {
      return !this.answered || this.queue.length > 0 || this.status.stale;
    },
    priceTitle() {
      return `Grid price, ${this.park.currency} per kWh`;
    },
  },
  watch: {
    'driver.plugs': {
      immediate: true,
      handler(used) {
        if (used) this.plugOpen = true;
      },
    },
    'park.over': 'gateTransport',
    status() {
      if (this.answered && this.queue.length) this.flush();
      else if (this.answered) this.drafts = {};
      this.showAddress();
    },
    file(file, before) {
      if (!file || (before && before.batch === file.batch)) return;
      const link = Object.assign(document.createElement('a'), { download: file.name, href: URL.createObjectURL(new Blob([file.text])) });
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    },
  },
  mounted() {
    this.gateTransport();
    this.showAddress();
  },
  methods: {
    send(...action) {
      this.queue.push(action);
      this.flush();
    },
    // While the server is at work, a drag or a run of arrow keys keeps only its latest value.
    set(action, name, event) {
      const value = event.target.value;
      this.drafts = { ...this.drafts, [action + name]: value };
      this.typed = {};
      const last = this.queue[this.queue.length - 1];
      if (last && last[0] === action && (!name || last[1] === name)) this.queue.pop();
      this.queue.push(name ? [action, name, value] : [action, value]);
      if (this.answered) this.flush();
    },
    flush() {
      this.sent = Math.max(this.sent, this.status.done) + 1;
      this.act([this.sent, this.queue.splice(0)]);
    },
    held(action, name, value) {
      return this.drafts[action + name] ?? value;
    },
    shown(control) {
      return this.typed[control.name] ?? this.held('change', control.name, control.value);
    },
    // Changing the address costs as much as drawing a step, so it waits for a lull.
    showAddress(delay = 200) {
      const query = this.status.query;
      clearTimeout(this.addressTimer);
      if (query === null || query === location.search.slice(1)) return;
      this.addressTimer = setTimeout(() => {
        try {
          history.replaceState(history.state, '', location.pathname + (query && `?${query}`));
        } catch {
          this.showAddress(2000); // Some browsers limit how often it may change.
        }
      }, delay);
    },
    // Mesa hears of the day's end only from its own steps, and never of a clock that is turned back.
    gateTransport() {
      const [, play, step] = document.querySelectorAll('.v-navigation-drawer .v-btn');
      if (!step) return setTimeout(this.gateTransport, 100); // The drawer is drawn apart from this component.
      if (this.park.over && step.disabled) play.click(); // pauses
      for (const button of [play, step]) button.toggleAttribute('inert', this.park.over);
    },
    tileTitle(place, number, words) {
      const names = [this.park.calendar && `Bay ${place + 1}`, number !== null && `Car ${number}`];
      return `${names.filter(Boolean).join(', ')}: ${words}`;
    },
    percent: (share) => `${Number((100 * share).toPrecision(6))}%`,
    isHalf: (control) => control.widget === 'text' && (control.place !== 'main' || control.name === 'day'),
  },
};
</script>
