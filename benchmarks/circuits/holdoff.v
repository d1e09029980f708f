// A random hold-off: `start` draws a number of laps, and `expired` rises one clock after the last. A lap has 256 clocks.
module holdoff (
    input  wire       clk,
    input  wire       rst,
    input  wire       start,
    input  wire [9:0] lots,
    output reg        expired
);
  reg [9:0] laps;
  reg [7:0] within_lap;
  wire is_running = laps != 0;

  always @(posedge clk) begin
    expired <= rst || !(start || is_running);
    within_lap <= rst || start ? 8'd0 : within_lap + is_running;
    laps <= rst ? 10'd0 : start ? lots : laps - (is_running && within_lap == 255);
  end
endmodule
