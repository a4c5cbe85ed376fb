<?xml version='1.0' encoding='utf-8'?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" xmlns:ns0="urn:x-obspy-mlglm:1">
  <eventParameters publicID="smi:local/mlglm/catalog">
    <event publicID="smi:local/mlglm/007">
      <preferredOriginID>smi:local/mlglm/007/origin</preferredOriginID>
      <comment id="smi:local/mlglm/007/ML/comment/reading/XX.E..HHN">
        <text>ML XX.E..HHN: rejected gap: 2 s, inside the window</text>
        <ns0:reading>{"event":"007","station":"XX.E","channel":"XX.E..HHN","scale":"ML","status":"rejected","reason":"gap: 2 s, inside the window","amplitude_nm":null,"period_s":null,"time":null,"distance_km":238.0,"depth_km":15.1,"region":"Flor\u00f8","magnitude":null,"note":"","origin_time":"1996-06-25T03:37:32.900000Z","event_latitude":61.588,"event_longitude":3.495,"row":4}</ns0:reading>
      </comment>
      <origin publicID="smi:local/mlglm/007/origin">
        <time>
          <value>1996-06-25T03:37:32.900000Z</value>
        </time>
        <latitude>
          <value>61.588</value>
        </latitude>
        <longitude>
          <value>3.495</value>
        </longitude>
        <depth>
          <value>15100.0</value>
        </depth>
      </origin>
      <magnitude publicID="smi:local/mlglm/007/ML/magnitude">
        <mag>
          <value>3.356107</value>
          <uncertainty>0.176914</uncertainty>
        </mag>
        <type>ML</type>
        <originID>smi:local/mlglm/007/origin</originID>
        <methodID>smi:local/mlglm/method/mle</methodID>
        <stationCount>4</stationCount>
        <evaluationMode>automatic</evaluationMode>
        <stationMagnitudeContribution>
          <stationMagnitudeID>smi:local/mlglm/007/ML/station_magnitude/XX.A..HHN</stationMagnitudeID>
          <weight>1.0</weight>
          <residual>0.016177</residual>
        </stationMagnitudeContribution>
        <stationMagnitudeContribution>
          <stationMagnitudeID>smi:local/mlglm/007/ML/station_magnitude/XX.B..HHN</stationMagnitudeID>
          <weight>1.0</weight>
          <residual>-0.003013</residual>
        </stationMagnitudeContribution>
        <comment id="smi:local/mlglm/007/ML/comment/magnitude">
          <text>stations: 2 signal, 1 noise, 1 clipped; default attenuation (a 1.11, b 0.00189, c -2.09); assumed scatter of 0.3</text>
        </comment>
        <creationInfo>
          <author>obspy-mlglm</author>
          <version>0.1.0</version>
        </creationInfo>
      </magnitude>
      <stationMagnitude publicID="smi:local/mlglm/007/ML/station_magnitude/XX.A..HHN">
        <originID>smi:local/mlglm/007/origin</originID>
        <mag>
          <value>3.372284</value>
        </mag>
        <type>ML</type>
        <amplitudeID>smi:local/mlglm/007/ML/amplitude/XX.A..HHN</amplitudeID>
        <waveformID networkCode="XX" stationCode="A" locationCode="" channelCode="HHN"></waveformID>
      </stationMagnitude>
      <stationMagnitude publicID="smi:local/mlglm/007/ML/station_magnitude/XX.B..HHN">
        <originID>smi:local/mlglm/007/origin</originID>
        <mag>
          <value>3.353094</value>
        </mag>
        <type>ML</type>
        <amplitudeID>smi:local/mlglm/007/ML/amplitude/XX.B..HHN</amplitudeID>
        <waveformID networkCode="XX" stationCode="B" locationCode="" channelCode="HHN"></waveformID>
      </stationMagnitude>
      <pick publicID="smi:local/mlglm/007/ML/pick/XX.A..HHN">
        <time>
          <value>1996-06-25T03:37:58.790000Z</value>
        </time>
        <waveformID networkCode="XX" stationCode="A" locationCode="" channelCode="HHN"></waveformID>
        <phaseHint>IAML</phaseHint>
      </pick>
      <pick publicID="smi:local/mlglm/007/ML/pick/XX.B..HHN">
        <time>
          <value>1996-06-25T03:37:58.790000Z</value>
        </time>
        <waveformID networkCode="XX" stationCode="B" locationCode="" channelCode="HHN"></waveformID>
        <phaseHint>IAML</phaseHint>
      </pick>
      <amplitude publicID="smi:local/mlglm/007/ML/amplitude/XX.A..HHN">
        <genericAmplitude>
          <value>1.4819000000000002e-06</value>
        </genericAmplitude>
        <type>IAML</type>
        <category>point</category>
        <unit>m</unit>
        <period>
          <value>0.3</value>
        </period>
        <pickID>smi:local/mlglm/007/ML/pick/XX.A..HHN</pickID>
        <waveformID networkCode="XX" stationCode="A" locationCode="" channelCode="HHN"></waveformID>
        <scalingTime>
          <value>1996-06-25T03:37:58.790000Z</value>
        </scalingTime>
        <magnitudeHint>ML</magnitudeHint>
        <ns0:reading>{"event":"007","station":"XX.A","channel":"XX.A..HHN","scale":"ML","status":"signal","reason":"","amplitude_nm":1481.9,"period_s":0.3,"time":"1996-06-25T03:37:58.790000Z","distance_km":82.2,"depth_km":15.1,"region":"Flor\u00f8","magnitude":3.3722836141197745,"note":"default attenuation (a 1.11, b 0.00189, c -2.09)","origin_time":"1996-06-25T03:37:32.900000Z","event_latitude":61.588,"event_longitude":3.495,"row":0}</ns0:reading>
      </amplitude>
      <amplitude publicID="smi:local/mlglm/007/ML/amplitude/XX.B..HHN">
        <genericAmplitude>
          <value>1.2437e-06</value>
        </genericAmplitude>
        <type>IAML</type>
        <category>point</category>
        <unit>m</unit>
        <period>
          <value>0.5</value>
        </period>
        <pickID>smi:local/mlglm/007/ML/pick/XX.B..HHN</pickID>
        <waveformID networkCode="XX" stationCode="B" locationCode="" channelCode="HHN"></waveformID>
        <scalingTime>
          <value>1996-06-25T03:37:58.790000Z</value>
        </scalingTime>
        <magnitudeHint>ML</magnitudeHint>
        <ns0:reading>{"event":"007","station":"XX.B","channel":"XX.B..HHN","scale":"ML","status":"signal","reason":"","amplitude_nm":1243.7,"period_s":0.5,"time":"1996-06-25T03:37:58.790000Z","distance_km":90.0,"depth_km":15.1,"region":"Flor\u00f8","magnitude":3.3530935113087548,"note":"default attenuation (a 1.11, b 0.00189, c -2.09)","origin_time":"1996-06-25T03:37:32.900000Z","event_latitude":61.588,"event_longitude":3.495,"row":1}</ns0:reading>
      </amplitude>
      <amplitude publicID="smi:local/mlglm/007/ML/amplitude/XX.C..HHN">
        <genericAmplitude>
          <value>9.000000000000001e-07</value>
        </genericAmplitude>
        <type>IAML_below</type>
        <category>point</category>
        <unit>m</unit>
        <period>
          <value>0.4</value>
        </period>
        <waveformID networkCode="XX" stationCode="C" locationCode="" channelCode="HHN"></waveformID>
        <scalingTime>
          <value>1996-06-25T03:37:58.790000Z</value>
        </scalingTime>
        <evaluationStatus>rejected</evaluationStatus>
        <comment id="smi:local/mlglm/007/ML/comment/reason/XX.C..HHN">
          <text>noise: no signal stands out</text>
        </comment>
        <ns0:reading>{"event":"007","station":"XX.C","channel":"XX.C..HHN","scale":"ML","status":"noise","reason":"noise: no signal stands out","amplitude_nm":900.0,"period_s":0.4,"time":"1996-06-25T03:37:58.790000Z","distance_km":151.0,"depth_km":15.1,"region":"Flor\u00f8","magnitude":3.572118683735279,"note":"default attenuation (a 1.11, b 0.00189, c -2.09)","origin_time":"1996-06-25T03:37:32.900000Z","event_latitude":61.588,"event_longitude":3.495,"row":2}</ns0:reading>
      </amplitude>
      <amplitude publicID="smi:local/mlglm/007/ML/amplitude/XX.D..HHN">
        <genericAmplitude>
          <value>3.0000000000000004e-07</value>
        </genericAmplitude>
        <type>IAML_above</type>
        <category>point</category>
        <unit>m</unit>
        <period>
          <value>0.4</value>
        </period>
        <waveformID networkCode="XX" stationCode="D" locationCode="" channelCode="HHN"></waveformID>
        <scalingTime>
          <value>1996-06-25T03:37:58.790000Z</value>
        </scalingTime>
        <evaluationStatus>rejected</evaluationStatus>
        <comment id="smi:local/mlglm/007/ML/comment/reason/XX.D..HHN">
          <text>clipped: a flat top</text>
        </comment>
        <ns0:reading>{"event":"007","station":"XX.D","channel":"XX.D..HHN","scale":"ML","status":"clipped","reason":"clipped: a flat top","amplitude_nm":300.0,"period_s":0.4,"time":"1996-06-25T03:37:58.790000Z","distance_km":154.0,"depth_km":15.1,"region":"Flor\u00f8","magnitude":3.110031331427071,"note":"default attenuation (a 1.11, b 0.00189, c -2.09)","origin_time":"1996-06-25T03:37:32.900000Z","event_latitude":61.588,"event_longitude":3.495,"row":3}</ns0:reading>
      </amplitude>
      <ns0:name>007</ns0:name>
      <ns0:region>Florø</ns0:region>
    </event>
    <event publicID="smi:local/mlglm/_two-f3ecd3bf4da8">
      <comment id="smi:local/mlglm/_two-f3ecd3bf4da8/mb/comment/reading/NA">
        <text>mb NA: signal</text>
        <ns0:reading>{"event":"=two","station":"NA","channel":"","scale":"mb","status":"signal","reason":"","amplitude_nm":null,"period_s":null,"time":null,"distance_km":null,"depth_km":null,"region":"","magnitude":4.25,"note":"","origin_time":null,"event_latitude":null,"event_longitude":null,"row":5}</ns0:reading>
      </comment>
      <magnitude publicID="smi:local/mlglm/_two-f3ecd3bf4da8/mb/magnitude">
        <mag>
          <value>4.25</value>
          <uncertainty>0.3</uncertainty>
        </mag>
        <type>mb</type>
        <methodID>smi:local/mlglm/method/mle</methodID>
        <stationCount>1</stationCount>
        <evaluationMode>automatic</evaluationMode>
        <comment id="smi:local/mlglm/_two-f3ecd3bf4da8/mb/comment/magnitude">
          <text>stations: 1 signal, 0 noise, 0 clipped; assumed scatter of 0.3</text>
        </comment>
        <creationInfo>
          <author>obspy-mlglm</author>
          <version>0.1.0</version>
        </creationInfo>
      </magnitude>
      <ns0:name>=two</ns0:name>
    </event>
  </eventParameters>
</q:quakeml>
