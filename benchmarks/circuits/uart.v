// A serial link: a queue of eight bytes, a transmitter with parity, a line with glitches, and a receiver.
module uart(input wire clk, input wire rst, input wire [31:0] noise, output wire [31:0] result);
  localparam [2:0] LAST_TICK = 7, MIDDLE_TICK = 3;
  localparam [2:0] IDLE = 0, START = 1, DATA = 2, PARITY = 3, STOP = 4;

  reg [7:0] queue [0:7];
  integer row;
  initial for (row = 0; row < 8; row = row + 1) queue[row] = 0;
  reg [3:0] head = 0, tail = 0;
  wire is_empty = head == tail;
  wire is_full = head == (tail ^ 4'd8);

  always @(posedge clk)
    if (rst) head <= 0;
    else if (noise[13:8] == 0 && !is_full) begin
      queue[head[2:0]] <= noise[7:0];
      head <= head + 1'b1;
    end

  reg [2:0] sending = IDLE, send_tick = 0, sent_bits = 0;
  reg [7:0] outgoing = 0;
  reg line = 1, send_parity = 0;

  always @(posedge clk)
    if (rst) begin
      sending <= IDLE;
      tail <= 0;
      line <= 1;
    end else if (sending == IDLE) begin
      send_tick <= 0;
      if (!is_empty) begin
        outgoing <= queue[tail[2:0]];
        tail <= tail + 1'b1;
        {sending, line, send_parity, sent_bits} <= {START, 5'd0};
      end
    end else begin
      send_tick <= send_tick + 1'b1;
      if (send_tick == LAST_TICK)
        case (sending)
          START, DATA: begin
            line <= outgoing[0];
            send_parity <= send_parity ^ outgoing[0];
            outgoing <= outgoing >> 1;
            sent_bits <= sent_bits + 1'b1;
            sending <= sent_bits == 3'd7 ? PARITY : DATA;
          end
          PARITY: {sending, line} <= {STOP, send_parity};
          default: begin
            line <= 1;
            sent_bits <= sent_bits + 1'b1;
            if (sent_bits[0]) sending <= IDLE;
          end
        endcase
    end

  reg [2:0] heard = 3'b111, receiving = IDLE, receive_tick = 0, received_bits = 0;
  wire level = heard[0] & heard[1] | heard[0] & heard[2] | heard[1] & heard[2];
  reg [7:0] incoming = 0, received = 0, parity_errors = 0, framing_errors = 0;
  reg receive_parity = 0;

  always @(posedge clk) begin
    heard <= {heard[1:0], line ^ (noise[20:16] == 0)};
    receive_tick <= receiving == IDLE ? 3'd0 : receive_tick + 1'b1;
    if (rst) receiving <= IDLE;
    else if (receiving == IDLE) begin
      if (!level) {receiving, receive_parity, received_bits} <= {START, 4'd0};
    end else if (receive_tick == MIDDLE_TICK)
      case (receiving)
        START: receiving <= level ? IDLE : DATA;
        DATA: begin
          incoming <= {level, incoming[7:1]};
          receive_parity <= receive_parity ^ level;
          received_bits <= received_bits + 1'b1;
          if (received_bits == 3'd7) receiving <= PARITY;
        end
        PARITY: begin
          if (level != receive_parity) parity_errors <= parity_errors + 1'b1;
          receiving <= STOP;
        end
        default: begin
          if (level) received <= incoming;
          else framing_errors <= framing_errors + 1'b1;
          receiving <= IDLE;
        end
      endcase
  end

  assign result = {8'd0, framing_errors, parity_errors, received};
endmodule
